import { createPublicKey } from 'node:crypto'
import { parse as parseCookies } from 'cookie'
import { type Algorithm, createSigner, createVerifier } from 'fast-jwt'
import type { FastifyRequest } from 'fastify'
import type { Awaitable } from '../values/awaitable.js'
import type { JwtOptions, SignToken } from './options.js'
import { DEFAULT_LIFETIME, Refusal, type Tokens } from './tokens.js'

const BEARER = /^bearer /i

const ALGORITHM_BY_KEY: Record<string, Algorithm> = {
  rsa: 'RS256',
  'rsa-pss': 'PS256',
  prime256v1: 'ES256',
  secp384r1: 'ES384',
  secp521r1: 'ES512',
  ed25519: 'EdDSA',
  ed448: 'EdDSA',
}

/** Throws if the options cannot work, as with a key that does not suit the algorithms. */
export async function createJwtTokens(options: JwtOptions): Promise<Tokens> {
  const { jwksUrl, cookie } = options
  const verifyToken: (token: string) => Awaitable<object> = jwksUrl
    ? (await import('./jwks.js')).createJwksVerifier(new URL(jwksUrl), options)
    : createKeyVerifier(options)

  function tokenOf({ raw: { headers } }: FastifyRequest): string | undefined {
    const { authorization = '' } = headers
    if (BEARER.test(authorization)) return authorization.slice('bearer '.length).trimStart()
    return cookie && headers.cookie && parseCookies(headers.cookie)[cookie]
  }

  return {
    verify(request) {
      const token = tokenOf(request)
      return token ? verifyToken(token) : undefined
    },
    sign: createTokenSigner(options),
  }
}

function createKeyVerifier(options: JwtOptions): (token: string) => object {
  const { secret, publicKey, issuer, audience } = options
  const verify = createVerifier({
    key: secret ?? publicKey,
    algorithms: algorithmsOf(options),
    allowedIss: issuer && [issuer].flat(),
    allowedAud: audience && [audience].flat(),
    // fast-jwt compares only the claims that a token has.
    ...((issuer || audience) && { requiredClaims: [issuer ? 'iss' : [], audience ? 'aud' : []].flat() }),
  })
  return (token) => {
    try {
      return verify(token)
    } catch (error) {
      throw Refusal.ofToken(Object(error).code === 'FAST_JWT_EXPIRED')
    }
  }
}

function createTokenSigner(options: JwtOptions): SignToken {
  const { secret, privateKey, issuer, audience, expiresIn = DEFAULT_LIFETIME } = options
  const key = secret ?? privateKey
  if (!key) {
    return () => {
      throw new Error('signToken needs auth.jwt.secret or auth.jwt.privateKey')
    }
  }

  function signerFor(lifetime: number | string): (claims: object) => string {
    // fast-jwt counts in milliseconds, and takes 0 and unreadable text to mean "never expires".
    const isSeconds = typeof lifetime === 'number' || /^\d+$/.test(lifetime)
    if (!Number.parseFloat(String(lifetime))) {
      throw new Error(`expiresIn cannot be ${JSON.stringify(lifetime)}`)
    }
    return createSigner<object>({
      key,
      algorithm: algorithmsOf(options)[0],
      expiresIn: isSeconds ? Number(lifetime) * 1000 : lifetime,
      iss: [issuer].flat()[0],
      aud: typeof audience === 'string' ? audience : audience && [...audience],
    })
  }
  const sign = signerFor(expiresIn)
  return (claims, own) => (own?.expiresIn === undefined ? sign : signerFor(own.expiresIn))({ ...claims })
}

function algorithmsOf({ algorithms, secret, publicKey, privateKey }: JwtOptions): Algorithm[] {
  if (algorithms) return [...algorithms] as Algorithm[]
  if (secret) return ['HS256']
  const { asymmetricKeyType, asymmetricKeyDetails } = createPublicKey(publicKey ?? privateKey ?? '')
  const algorithm = ALGORITHM_BY_KEY[asymmetricKeyDetails?.namedCurve ?? asymmetricKeyType ?? '']
  if (!algorithm) throw new Error('no algorithm is known for this kind of key')
  return [algorithm]
}
