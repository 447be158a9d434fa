import type { FastifyInstance } from 'fastify'
import type { Manifest } from '../manifest/manifest.js'
import { messageOf, type Problem } from '../problems/problem.js'
import { defined } from '../values/record.js'
import { findHostTokens } from './host-jwt.js'
import { type AuthOptions, hasKey, type JwtOptions } from './options.js'
import type { Tokens } from './tokens.js'

export interface AuthSetup {
  tokens: Tokens | undefined
  problems: Problem[]
}

/** Finds out how tokens are checked here: by the `jwt` option, else the host's @fastify/jwt, else `JWT_SECRET`. */
export async function setUpAuth(
  scope: FastifyInstance,
  manifest: Manifest,
  auth: AuthOptions = {},
): Promise<AuthSetup> {
  const given = defined(auth.jwt ?? {})
  const hostTokens = Object.keys(given).length === 0 ? findHostTokens(scope) : undefined
  if (hostTokens) return { tokens: hostTokens, problems: [] }

  const jwt: JwtOptions = hasKey(given) ? given : { ...given, secret: process.env.JWT_SECRET || undefined }
  if (!hasKey(jwt)) {
    return { tokens: undefined, problems: auth.authenticate ? [] : unenforceableGuards(manifest) }
  }
  try {
    const { createJwtTokens } = await import('./jwt.js')
    return { tokens: await createJwtTokens(jwt), problems: [] }
  } catch (cause) {
    const message = `the option auth.jwt cannot be used: ${messageOf(cause)}`
    const fix = 'Check the key, and that the algorithms suit it.'
    return { tokens: undefined, problems: [{ code: 'OPTION_INVALID', message, fix, cause }] }
  }
}

function unenforceableGuards({ endpoints }: Manifest): Problem[] {
  const guards = endpoints.flatMap(({ guards, head }) => [...guards, ...(head?.guards ?? [])])
  return [...new Set(guards.map(({ file }) => file))].map((file) => ({
    code: 'NO_AUTHENTICATOR',
    file,
    message: `${file} exports auth, but nothing can tell who is calling.`,
    fix: 'Set JWT_SECRET, give the auth option a jwt key or an authenticate function, or register @fastify/jwt first.',
  }))
}

export function addSignToken(scope: FastifyInstance, tokens: Tokens | undefined): void {
  const refuse = (): never => {
    throw new Error('signToken needs a key: set JWT_SECRET or auth.jwt.secret')
  }
  if (tokens || !scope.hasDecorator('signToken')) scope.decorate('signToken', tokens?.sign ?? refuse)
}
