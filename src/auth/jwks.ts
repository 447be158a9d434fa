import { setTimeout as sleep } from 'node:timers/promises'
import httpErrors from 'http-errors'
import { createRemoteJWKSet, errors, type JWTVerifyGetKey, jwtVerify } from 'jose'
import type { JwtOptions } from './options.js'
import { Refusal } from './tokens.js'

const ASYMMETRIC = ['RS', 'PS', 'ES']
  .flatMap((kind) => [`${kind}256`, `${kind}384`, `${kind}512`])
  .concat('EdDSA')
const COOLDOWN_MS = 1000

export function createJwksVerifier(url: URL, options: JwtOptions): (token: string) => Promise<object> {
  const { issuer, audience, algorithms = ASYMMETRIC } = options
  const checks = {
    algorithms: [...algorithms],
    issuer: issuer && [issuer].flat(),
    audience: audience && [audience].flat(),
  }
  const keySet = createRemoteJWKSet(url, { cooldownDuration: COOLDOWN_MS })

  /**
   * An unknown key id waits out the cooldown and looks again. A rotated key thus works at once, while made-up ids
   * cost the key server one request a second at most.
   */
  const findKey: JWTVerifyGetKey = async (header, token) => {
    const wasCoolingDown = keySet.coolingDown
    try {
      return await keySet(header, token)
    } catch (error) {
      if (!(error instanceof errors.JWKSNoMatchingKey && wasCoolingDown)) throw error
      await sleep(COOLDOWN_MS + 10)
      return keySet(header, token)
    }
  }

  const findKeyOrBlameServer: JWTVerifyGetKey = (header, token) =>
    Promise.resolve(findKey(header, token)).catch((cause: unknown) => {
      if (cause instanceof errors.JWKSNoMatchingKey || cause instanceof errors.JWKSMultipleMatchingKeys) {
        throw cause
      }
      throw httpErrors(503, `the keys at ${url.origin}${url.pathname} could not be loaded`, { cause })
    })

  return async (token) => {
    try {
      return (await jwtVerify(token, findKeyOrBlameServer, checks)).payload
    } catch (error) {
      throw error instanceof errors.JOSEError ? Refusal.ofToken(error instanceof errors.JWTExpired) : error
    }
  }
}
