import type { FastifyInstance, FastifyRequest } from 'fastify'
import { DEFAULT_LIFETIME, Refusal, type Tokens } from './tokens.js'

interface HostJwt {
  sign(claims: object, options: object): string
  options: { sign?: { expiresIn?: unknown } }
}

/** Tokens through the host's own @fastify/jwt, if it has registered that, with all of its settings. */
export function findHostTokens(scope: FastifyInstance): Tokens | undefined {
  if (!scope.hasDecorator('jwt') || !scope.hasRequestDecorator('jwtVerify')) return undefined
  const jwt = scope.getDecorator<HostJwt>('jwt')

  return {
    async verify(request) {
      try {
        return await (request as FastifyRequest & { jwtVerify(): Promise<object> }).jwtVerify()
      } catch (error) {
        const { code = '', statusCode } = Object(error)
        if (/^FST_JWT_NO_AUTHORIZATION/.test(code)) return undefined
        const isCallersFault = /^FST_JWT/.test(code)
          ? statusCode < 500
          : /^FAST_JWT(?!_KEY_FETCHING)/.test(code)
        throw isCallersFault ? Refusal.ofToken(/EXPIRED$/.test(code)) : error
      }
    },
    sign: (claims, { expiresIn } = {}) =>
      jwt.sign(claims, {
        expiresIn: expiresIn ?? (jwt.options.sign?.expiresIn ? undefined : DEFAULT_LIFETIME),
      }),
  }
}
