import { setTimeout as sleep } from 'node:timers/promises'
import { createClient } from 'routefold/client'
import { expect, onTestFinished, test } from 'vitest'
import { freePort } from '../../bench/support/ports.js'
import { examplesOf } from '../support/manual.js'
import { behindNginx } from '../support/nginx.js'
import { eventually, launch } from '../support/processes.js'
import { projectWith, start } from './support.js'

async function startInstances() {
  const root = projectWith(
    ['ioredis'],
    examplesOf('docs/streams.md', (code) => /^.*news\.js/.test(code)),
  )
  const port = await freePort()
  const redis = launch('redis-server', ['--bind', '127.0.0.1', '--port', port, '--save', ''], { cwd: root })
  await eventually(() => expect(redis.stdout).toMatch(/Ready to accept/))
  const startOn = (PORT) => start(root, { REDIS_URL: `redis://127.0.0.1:${port}`, PORT })
  return { startOn, instances: [await startOn('0'), await startOn('0')] }
}

const add = ({ origin }, text) => createClient({ baseUrl: origin }).post('/news', { body: { text } })

test('an item that is added on one instance reaches a reader on the other', async () => {
  const [first, second] = (await startInstances()).instances
  const items = createClient({ baseUrl: second.origin }).stream('GET', '/news')
  for (const text of ['a', 'b']) {
    const next = items.next()
    await add(first, text)
    expect((await next).value).toEqual({ text })
  }
  await items.return()
})

test('behind nginx, a reader loses and repeats nothing through rolling restarts', async () => {
  const { startOn, instances } = await startInstances()
  const baseUrl = await behindNginx(...instances.map(({ origin }) => origin))
  const [sent, seen, controller] = [[], [], new AbortController()]
  onTestFinished(() => controller.abort())
  let connections = 0
  const api = createClient({ baseUrl, fetch: (...args) => ++connections && fetch(...args) })
  const reading = (async () => {
    for await (const { text } of api.stream('GET', '/news', { reconnect: true, signal: controller.signal }))
      seen.push(text)
  })().catch((error) => error.name)

  for (const which of [0, 1, 0, 1]) {
    let isBack = false
    const writing = (async () => {
      while (!(await sleep(5, isBack)))
        await add(instances[1 - which], String(sent.push(String(sent.length + 1))))
    })()
    await sleep(300)
    instances[which].child.kill('SIGTERM')
    expect(await instances[which].exited).toBe(0)
    instances[which] = await startOn(new URL(instances[which].origin).port)
    isBack = true
    await writing
  }
  await eventually(() => expect(seen).toEqual(sent))
  expect(connections).toBeGreaterThan(2)
  controller.abort()
  expect(await reading).toBe('AbortError')
})
