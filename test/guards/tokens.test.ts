import { createHmac, generateKeyPairSync } from 'node:crypto'
import { once } from 'node:events'
import { createServer } from 'node:http'
import hostJwt from '@fastify/jwt'
import { SignJWT } from 'jose'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { bearer, problemsOf, SECRET, serve, success } from '../support/apps.js'

const routes = {
  'me.js': { auth: true, GET: ({ user }) => user.sub },
  'maybe.js': { auth: 'optional', GET: ({ user }) => user?.sub },
  'token.js': { GET: ({ server }) => server.signToken({ sub: 'ada' }) },
}
const key = Buffer.from(SECRET)
const sign = (claims, signingKey = key, header = { alg: 'HS256' }) =>
  new SignJWT({ sub: 'ada', ...claims }).setProtectedHeader(header).sign(signingKey)
const encode = (value) => Buffer.from(JSON.stringify(value)).toString('base64url')
const claimsOf = (token) => JSON.parse(Buffer.from(token.split('.')[1], 'base64url'))
const pem = (keyObject) =>
  keyObject.export({ type: keyObject.type === 'public' ? 'spki' : 'pkcs8', format: 'pem' })

async function expectRoundTrip(app, lifetime = 3600) {
  const token = (await app.call('GET /token')).data
  expect(await app.call('GET /me', bearer(token))).toEqual(success('ada'))
  expect(claimsOf(token).exp - claimsOf(token).iat).toBe(lifetime)
  return token
}

describe('with a secret', () => {
  const jwt = { secret: SECRET, issuer: 'us', audience: 'api', cookie: 'session', expiresIn: 60 }
  const good = { iss: 'us', aud: 'api' }

  test('signToken issues a token that passes, by header or cookie, and expires', async () => {
    const app = await serve(routes, { auth: { jwt } })
    const token = await expectRoundTrip(app, 60)
    expect(await app.call('GET /me', { headers: { cookie: `a=1; session=${token}` } })).toEqual(
      success('ada'),
    )
  })

  test.each([
    ['expired', () => sign({ ...good, exp: 1 }), 'the token has expired'],
    ['not yet valid', () => sign({ ...good, nbf: 2 ** 33 })],
    ['forged', () => sign(good, Buffer.from('another secret, as long as the first'))],
    ['unsigned', () => `${encode({ alg: 'none' })}.${encode(good)}.`],
    ['of another algorithm', () => sign(good, key, { alg: 'HS512' })],
    ['of another issuer', () => sign({ ...good, iss: 'them' })],
    ['without an audience', () => sign({ iss: 'us' })],
    ['nonsense', () => 'a.b.c'],
  ])('a token that is %s is 401', async (_name, make, message = 'the token is not valid') => {
    const app = await serve(routes, { auth: { jwt } })
    expect(await app.call('GET /me', bearer(await make()))).toEqual({ code: 401, message })
  })

  test('JWT_SECRET alone turns it on', async () => {
    vi.stubEnv('JWT_SECRET', SECRET)
    onTestFinished(() => vi.unstubAllEnvs())
    await expectRoundTrip(await serve(routes))
  })

  test.each([
    { secret: '' },
    { secret: SECRET, algorithms: ['none'] },
    { secret: SECRET, expiresIn: 'soon' },
    { secret: SECRET, expiresIn: 0 },
    { publicKey: 'x' },
  ])('%o is refused', async (options) => {
    expect(await problemsOf(routes, { auth: { jwt: options } })).toMatchObject([{ code: 'OPTION_INVALID' }])
  })
})

test.each([
  ['rsa', { modulusLength: 2048 }],
  ['ec', { namedCurve: 'P-256' }],
  ['ed25519', {}],
])('a public %s key verifies, and is no HMAC secret', async (type, options) => {
  const { publicKey, privateKey } = generateKeyPairSync(type, options)
  const app = await serve(routes, {
    auth: { jwt: { publicKey: pem(publicKey), privateKey: pem(privateKey) } },
  })
  await expectRoundTrip(app)
  const unsigned = `${encode({ alg: 'HS256' })}.${encode({ sub: 'eve' })}`
  const confused = `${unsigned}.${createHmac('sha256', pem(publicKey)).update(unsigned).digest('base64url')}`
  expect((await app.call('GET /me', bearer(confused))).code).toBe(401)
})

describe('with a key server', () => {
  function keyPair(kid) {
    const { publicKey, privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' })
    return {
      jwk: { ...publicKey.export({ format: 'jwk' }), kid },
      token: sign({}, privateKey, { alg: 'ES256', kid }),
    }
  }

  async function withKeyServer(answer) {
    const server = createServer((_request, response) => answer(response)).listen(0, '127.0.0.1')
    await once(server, 'listening')
    onTestFinished(() => server.close().closeAllConnections())
    return serve(routes, { auth: { jwt: { jwksUrl: `http://127.0.0.1:${server.address().port}/keys` } } })
  }

  test('a rotated key works at once, and unknown ids share one fetch', async () => {
    const [old, next] = [keyPair('old'), keyPair('next')]
    let [current, fetches] = [old, 0]
    const app = await withKeyServer(
      (response) => ++fetches && response.end(JSON.stringify({ keys: [current.jwk] })),
    )
    const statusOf = async ({ token }) => (await app.call('GET /me', bearer(await token))).code

    expect([await statusOf(old), await statusOf(old), fetches]).toEqual([200, 200, 1])
    current = next
    expect([await statusOf(next), fetches]).toEqual([200, 2])
    const strangers = [old, ...Array.from({ length: 9 }, (_, index) => keyPair(`made-up-${index}`))]
    expect([await Promise.all(strangers.map(statusOf)), fetches]).toEqual([Array(10).fill(401), 3])
    expect(await statusOf({ token: sign({}) })).toBe(401)
  })

  test.each([
    (response) => response.writeHead(500).end(),
    (response) => response.end('<html>'),
    (response) => response.destroy(),
  ])('that fails is a logged 503 %#', async (answer) => {
    const app = await withKeyServer(answer)
    expect(await app.call('GET /me', bearer(await keyPair('a').token))).toEqual({
      code: 503,
      message: 'Service Unavailable',
    })
    expect(app.logs).toMatchObject([{ msg: expect.stringContaining('could not be loaded') }])
  })
})

test("a host's own @fastify/jwt is used", async () => {
  const formatUser = ({ sub }) => ({ sub: sub.toLowerCase() })
  const app = await serve(
    routes,
    {},
    async (host) => void (await host.register(hostJwt, { secret: SECRET, formatUser })),
  )
  await expectRoundTrip(app)
  expect(await app.call('GET /me', bearer(app.jwt.sign({ sub: 'ADA' })))).toEqual(success('ada'))
  expect(await app.call('GET /maybe')).toEqual(success(null))
  for (const token of ['x', 'a b', await sign({ exp: 1 })])
    expect((await app.call('GET /maybe', bearer(token))).code).toBe(401)
})

test('authenticate takes API keys beside tokens', async () => {
  const authenticate = async ({ headers }) =>
    headers['x-api-key'] && headers['x-api-key'] === 'k' && { sub: 'robot' }
  const app = await serve(routes, {
    auth: { authenticate, jwt: { secret: SECRET }, challenge: 'Basic realm="api"' },
  })
  await expectRoundTrip(app)
  expect(await app.call('GET /me', { headers: { 'x-api-key': 'k' } })).toEqual(success('robot'))
  expect(await app.inject({ url: '/maybe', headers: { 'x-api-key': 'wrong' } })).toMatchObject({
    statusCode: 401,
    headers: { 'www-authenticate': 'Basic realm="api"' },
  })
})
