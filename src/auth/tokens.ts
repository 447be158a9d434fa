import type { FastifyRequest } from 'fastify'
import type { Awaitable } from '../values/awaitable.js'
import type { SignToken } from './options.js'

/** A way to check and issue tokens. */
export interface Tokens {
  /** The claims of the request's token, or `undefined` if it has none. Throws `Refusal` for a bad one. */
  verify(request: FastifyRequest): Awaitable<object | undefined>
  sign: SignToken
}

/** The caller's credentials are at fault. Any other error in authentication is the server's. */
export class Refusal extends Error {
  static ofToken(isExpired: boolean): Refusal {
    return new Refusal(isExpired ? 'the token has expired' : 'the token is not valid')
  }
}

export const DEFAULT_LIFETIME = '1h'
