/** What scripts/test-on-windows checks. A step is one `test`: make a folder, `run` or `serve` in it, and assert. */
import assert from 'node:assert/strict'
import { test } from 'node:test'
import { setTimeout as sleep } from 'node:timers/promises'
import { CLI, eventually, folderWith, run, serve, VITEST } from './wine.js'

const success = (data) => ({ code: 200, message: 'ok', data })
const shopPlugin = (name) => `export default async (app: any) => { app.decorate('shop', '${name}') }`

const APP = {
  'package.json': '{ "type": "module" }',
  'lib/title.ts': "export const title = (): string => 'Emma'",
  'plugins/shop.ts': shopPlugin('Corner'),
  'routes/index.ts': 'export const GET = () => process.platform',
  'routes/(shop)/books/_middleware.ts': `export const middleware = async (_request: any, _reply: any, next: any) => {
    const result = await next()
    return { ...result, data: { ...result.data, isWrapped: true } }
  }`,
  'routes/(shop)/books/[id].ts': `import { Type } from 'routefold'
    import { title } from '../../../lib/title.js'
    export const schema = { params: Type.Object({ id: Type.Integer() }) }
    export const GET = ({ params, server }: any) => ({ id: params.id, title: title(), shop: server.shop })`,
}
const BOOK = { id: 7, title: 'Emma', shop: 'Corner', isWrapped: true }

const LISTENER = {
  'listen.js': `import { createApp } from 'routefold'
    console.log(await (await createApp()).listen({ port: 0, host: '127.0.0.1' }))`,
}

async function assertServesApp({ get }) {
  assert.deepEqual(await get('/'), success('win32'))
  assert.deepEqual(await get('/books/7'), success(BOOK))
  assert.equal((await get('/books/x')).code, 400)
}

/** Each of these is tried on one drive and across two. Add a way to serve a project here. */
const WAYS_TO_SERVE = {
  start: (t, app) => serve(t, app, [CLI, 'start']),
  dev: (t, app) => serve(t, app, [CLI, 'dev']),
  createApp(t, app) {
    app.write(LISTENER)
    return serve(t, app, ['listen.js'])
  },
  async build(t, app) {
    await run(t, app, [CLI, 'build'])
    return serve(t, app, ['dist\\server.mjs'])
  },
  async standalone(t, app) {
    await run(t, app, [CLI, 'build', '--standalone'])
    return serve(t, app, ['dist\\server.mjs'])
  },
}

function appAcrossDrives() {
  const code = folderWith(APP, 'D')
  const app = folderWith({
    'package.json': APP['package.json'],
    'routefold.config.ts': `declare module 'fastify' { interface FastifyInstance { shop: string } }
      export default { dir: ${JSON.stringify(`${code.windowsPath}\\routes`)} }`,
  })
  // Node finds no package from drive D, so the schema there is plain JSON Schema.
  const key = 'routes/(shop)/books/[id].ts'
  const plain = "{ type: 'object', properties: { id: { type: 'integer' } } }"
  code.write({ [key]: APP[key].replace(/^import.*/, '').replace(/Type\.Object\(.*\)/, plain) })
  return { app, code }
}

for (const [name, start] of Object.entries(WAYS_TO_SERVE)) {
  test(`${name} serves`, async (t) => assertServesApp(await start(t, folderWith(APP))))
  test(`${name} serves routes on another drive`, async (t) =>
    assertServesApp(await start(t, appAcrossDrives().app)))
}

test('routes lists each file with forward slashes', async (t) => {
  const output = await run(t, folderWith(APP), [CLI, 'routes'])
  assert.match(output, /GET +\/books\/\[id\] .*routes\/\(shop\)\/books\/\[id\]\.ts/)
})

test('check passes a sound app, and names the file of a mistake', async (t) => {
  const app = folderWith(APP)
  assert.match(await run(t, app, [CLI, 'check']), /^No problems in 2 routes$/m)
  app.write({ 'routes/a/b.ts': 'export const = 1', 'routes/a/_id.ts': 'export const GET = () => 1' })
  const output = await run(t, app, [CLI, 'check'], { code: 1 })
  assert.match(output, /IMPORT_FAILED {2}routes\/a\/b\.ts/)
  assert.match(output, /ROUTE_HIDDEN {2}routes\/a\/_id\.ts/)
})

test('types on another drive import the config by its whole path', async (t) => {
  const { app, code } = appAcrossDrives()
  await run(t, app, [CLI, 'types'])
  const [, path] = /^import type \{\} from "(.*)"$/m.exec(code.read('routes/_routes.ts')) ?? []
  assert.equal(path, `${app.windowsPath.replaceAll('\\', '/')}/routefold.config.js`)
})

test('dev reloads a route, a new route and a plugin', async (t) => {
  const app = folderWith({ ...APP, 'routes/pid.ts': 'export const GET = () => process.pid' })
  const { get } = await serve(t, app, [CLI, 'dev'])
  await assertServesApp({ get })
  const first = (await get('/pid')).data
  for (const [file, source, url, data] of [
    ['routes/index.ts', "export const GET = () => 'edited'", '/', 'edited'],
    ['routes/new/[name].ts', 'export const GET = ({ params }: any) => params.name', '/new/x', 'x'],
    ['plugins/shop.ts', shopPlugin('Market'), '/books/7', { ...BOOK, shop: 'Market' }],
  ]) {
    app.write({ [file]: source })
    await eventually(async () => assert.deepEqual(await get(url), success(data)))
    assert.equal((await get('/pid')).data === first, file.startsWith('routes/'), 'routes are swapped in')
  }
})

test('dev stops when the package manager that ran it is gone', async (t) => {
  const app = folderWith({
    ...APP,
    // Detached, or Windows itself would end it with its parent.
    'manager.js': `import { spawn } from 'node:child_process'
      spawn(process.execPath, [${JSON.stringify(CLI)}, 'dev'], { detached: true, stdio: 'inherit' })`,
  })
  const dev = await serve(t, app, ['manager.js'], { npm_lifecycle_event: 'dev' })
  await sleep(1500)
  await assertServesApp(dev)
  await dev.kill()
  await eventually(() => assert.rejects(dev.get('/'), /fetch failed/), 10_000)
})

for (const command of ['start', 'dev']) {
  test(`${command} closes its plugins on Ctrl-Break`, async (t) => {
    const app = folderWith({
      ...APP,
      'plugins/closing.ts': `import { writeFileSync } from 'node:fs'
        export default async (app: any) => { app.addHook('onClose', async () => writeFileSync('closed', 'yes')) }`,
      // Wine's console does not send this event, so each process does what Windows would: run CtrlRoutine in a new thread.
      'break.js': `import { existsSync } from 'node:fs'
        import koffi from 'koffi'
        const kernel = koffi.load('kernelbase.dll')
        const library = kernel.func('void *GetModuleHandleA(str)')('kernelbase.dll')
        const routine = kernel.func('void *GetProcAddress(void *, str)')(library, 'CtrlRoutine')
        const createThread = kernel.func('void *CreateThread(void *, size_t, void *, size_t, uint32, void *)')
        const CTRL_BREAK_EVENT = 1
        const timer = setInterval(() => {
          if (!existsSync('press')) return
          clearInterval(timer)
          createThread(null, 0, routine, CTRL_BREAK_EVENT, 0, null)
        }, 20).unref()`,
    })
    const server = await serve(t, app, [CLI, command], { NODE_OPTIONS: '--import ./break.js' })
    await assertServesApp(server)
    app.write({ press: '' })
    assert.equal(await server.exitCode(), 0, server.output())
    assert.equal(app.read('closed'), 'yes')
  })
}

test("Vitest's mock reaches a module that a route imports", async (t) => {
  const app = folderWith({
    ...APP,
    'app.test.ts': `import { createApp } from 'routefold'
      import { expect, test, vi } from 'vitest'
      vi.mock('./lib/title.js', () => ({ title: () => 'mocked' }))
      test('the route sees the mock', async () => {
        const app = await createApp()
        expect((await app.inject('/books/7')).json().data.title).toBe('mocked')
      }, 60_000)`,
  })
  assert.match(await run(t, app, [VITEST, 'run']), /Tests +1 passed \(1\)/)
})

test('names in .env have no case, and the real environment still wins', async (t) => {
  const app = folderWith({
    ...APP,
    '.env': 'SHOP_NAME=file\r\nshop_town=file\r\nShop_Street=file\r\nlog_level=debug\r\n',
    'routes/env.ts': `const { SHOP_NAME, SHOP_TOWN, SHOP_STREET } = process.env
      export const GET = ({ log }: any) => [SHOP_NAME, SHOP_TOWN, SHOP_STREET, log.level]`,
  })
  const { get } = await serve(t, app, [CLI, 'start'], { Shop_Name: 'real', SHOP_TOWN: 'real' })
  assert.deepEqual(await get('/env'), success(['real', 'real', 'file', 'debug']))
})
