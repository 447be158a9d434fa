import type { FastifyInstance, InjectOptions } from 'fastify'
import { createClient } from './client/client.js'
import type { AnyRoutes, Client, ClientOptions } from './client/types.js'
import { hasNoBody } from './reply/status.js'

/**
 * The typed client over `app.inject`, so tests need no port. `baseUrl` is the routes' prefix, if they have one.
 *
 * @example
 * const api = testClient<Routes>(await createApp({ root }))
 * expect(await api.get('/books/[id]', { params: { id: 1 } })).toMatchObject({ id: 1 })
 */
export function testClient<Routes = AnyRoutes>(
  app: Pick<FastifyInstance, 'inject'>,
  options: Omit<ClientOptions, 'fetch'> = {},
): Client<Routes> {
  async function inject(url: string, init: RequestInit): Promise<Response> {
    const request = new Request(new URL(url, 'http://localhost'), init)
    const payload = request.body ? Buffer.from(await request.arrayBuffer()) : undefined
    const {
      statusCode: status,
      headers,
      rawPayload,
    } = await app.inject({
      method: request.method as InjectOptions['method'],
      url: request.url,
      headers: Object.fromEntries(request.headers),
      payload,
    })
    const entries = Object.entries(headers).flatMap(([name, values]) =>
      [values ?? []].flat().map((value): [string, string] => [name, String(value)]),
    )
    return new Response(hasNoBody(status) ? null : rawPayload, { status, headers: entries })
  }

  return createClient<Routes>({
    ...options,
    fetch: (url, init) => untilAborted(init.signal, () => inject(url, init)),
  })
}

function untilAborted<T>(signal: AbortSignal | null | undefined, action: () => Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted()
    const abort = (): void => reject(signal?.reason)
    signal?.addEventListener('abort', abort)
    action()
      .then(resolve, reject)
      .finally(() => signal?.removeEventListener('abort', abort))
  })
}
