import { describe, expect, test } from 'vitest'
import { bearer, serveWarned } from '../support/apps.js'
import { keyPair, startKeyServer } from '../support/key-server.js'
import { blocksOf } from '../support/manual.js'

const key = keyPair('a', 'RS256')
const COGNITO = 'https://cognito-idp.eu-west-1.amazonaws.com/your-pool-id'

// Each provider's access token, with the claims that its documentation lists, and changes that must be refused.
const PROVIDERS = {
  auth0: {
    claims: {
      iss: 'https://your-tenant.auth0.com/',
      sub: 'auth0|123456',
      aud: ['https://api.example.com', 'https://your-tenant.auth0.com/userinfo'],
      azp: 'a-client',
      scope: 'openid profile read:books',
    },
    passes: { permissions: ['read:books'] },
    forbidden: [{ scope: 'read:bookshelves' }, { scope: undefined }],
    invalid: [{ aud: 'a-client' }, { iss: 'https://another.auth0.com/' }],
  },
  microsoftonline: {
    claims: {
      iss: 'https://login.microsoftonline.com/your-tenant-id/v2.0',
      aud: 'your-api-client-id',
      tid: 'your-tenant-id',
      azp: 'a-client',
      ver: '2.0',
      scp: 'Books.Read access_as_user',
      roles: ['Staff'],
    },
    passes: { permissions: ['Books.Read'], roles: ['Staff'] },
    forbidden: [{ scp: undefined }, { roles: undefined }],
    invalid: [{ iss: 'https://login.microsoftonline.com/another-tenant-id/v2.0' }, { aud: 'another-api' }],
  },
  realms: {
    claims: {
      iss: 'https://id.example.com/realms/shop',
      aud: ['books-api', 'account'],
      typ: 'Bearer',
      azp: 'web',
      realm_access: { roles: ['offline_access', 'staff'] },
      resource_access: { 'books-api': { roles: ['write'] }, account: { roles: ['view-profile'] } },
    },
    passes: { roles: ['staff'], permissions: ['write'] },
    forbidden: [{ realm_access: undefined }, { resource_access: { account: { roles: ['write'] } } }],
    invalid: [{ aud: 'account' }],
  },
  cognito: {
    claims: {
      iss: COGNITO,
      token_use: 'access',
      client_id: 'your-app-client-id',
      'cognito:groups': ['staff'],
      scope: 'openid books/read',
      username: 'reader',
    },
    passes: { roles: ['staff'], permissions: ['books/read'] },
    forbidden: [{ 'cognito:groups': undefined }],
    invalid: [
      { client_id: 'another-app' },
      { token_use: 'id' },
      { token_use: 'id', aud: 'your-app-client-id', client_id: undefined },
    ],
  },
}

describe.each(Object.entries(PROVIDERS))(
  "the manual's config for %s",
  (name, { claims, passes, forbidden, invalid }) => {
    test('takes its access tokens, reads their grants, and has no warning', async () => {
      const source = blocksOf('docs/tokens.md', 'js').find((code) => code.includes(name))
      const { auth } = new Function(source.replace('export default', 'return'))()
      auth.jwt.jwksUrl = (await startKeyServer(key)).url
      const app = await serveWarned({ 'a.js': { auth: passes, GET: () => 1 } }, { auth })
      const exp = Math.floor(Date.now() / 1000) + 3600
      const codeWith = async (changes) =>
        (await app.call('GET /a', bearer(await key.sign({ ...claims, exp, ...changes })))).code

      expect([await codeWith({}), app.warnings()]).toEqual([200, []])
      for (const changes of forbidden) expect(await codeWith(changes)).toBe(403)
      for (const changes of invalid) expect(await codeWith(changes)).toBe(401)
    })
  },
)
