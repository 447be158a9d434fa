import assert from 'node:assert/strict'
import { createSigner } from 'fast-jwt'
import { prepareApp } from './support/apps.js'
import { interleave, median, printTable, times, whole } from './support/figures.js'
import { SECRET, startServer } from './support/servers.js'
import { wrk } from './support/wrk.js'

const ALL = ['routefold', 'Fastify', 'autoload', 'Nitro', 'Express']
const TWO = ALL.slice(0, 2)
const put = (body) => ({
  path: '/r50/7',
  method: 'PUT',
  headers: { 'content-type': 'application/json' },
  body: JSON.stringify(body),
})
const authorization = `Bearer ${createSigner({ key: SECRET, expiresIn: '1d' })({ sub: 'acme' })}`

const SCENARIOS = {
  GET: { hasTarget: true, contenders: ALL, status: 200, path: '/r50/7' },
  'validated PUT': {
    hasTarget: true,
    contenders: ALL,
    status: 200,
    ...put({ title: 'Persuasion', price: 7.25, tags: ['a', 'b'] }),
  },
  'JWT and two middleware': {
    hasTarget: true,
    contenders: TWO,
    status: 200,
    path: '/guarded/7',
    headers: { authorization },
  },
  'the same, Fastify using @fastify/jwt': {
    contenders: TWO,
    status: 200,
    path: '/guarded/7',
    headers: { authorization },
    env: { JWT_PLUGIN: '1' },
  },
  '100 kB list': { contenders: TWO, status: 200, path: '/list' },
  'unknown URL, 404': { contenders: TWO, status: 404, path: '/nothing' },
  'wrong verb, 405': { contenders: TWO, status: 405, path: '/r0/7', method: 'DELETE' },
  'invalid body, 400': { contenders: TWO, status: 400, ...put({ price: 1, tags: [] }) },
}

// The optimizer's luck differs from one process to the next, so the rounds are spread over several.
const PROCESSES = 3
const PROCESSES_FOR_TARGET = 12
const ROUNDS = 4
const env = { NODE_OPTIONS: `--import ${new URL('./support/preload.js', import.meta.url)}` }

export async function run() {
  const chosen = Object.entries(SCENARIOS).filter(([name]) => name.match(process.env.BENCH_ONLY ?? ''))
  const apps = Object.fromEntries(ALL.map((name) => [name, prepareApp(name, 100)]))
  const rows = []
  for (const [name, scenario] of chosen) {
    const rates = Object.fromEntries(scenario.contenders.map((contender) => [contender, []]))
    for (let batch = 0; batch < (scenario.hasTarget ? PROCESSES_FOR_TARGET : PROCESSES); batch++) {
      // The slower peers are far enough behind to need fewer rounds.
      const samples = await measureBatch(apps, scenario, batch < 2 ? scenario.contenders : TWO)
      for (const [contender, list] of Object.entries(samples)) rates[contender].push(...list)
    }
    const ratioOf = (contender) => median(rates[contender].map((rate, round) => rate / rates.Fastify[round]))
    const others = ALL.filter((contender) => contender !== 'Fastify')
    rows.push([
      name,
      whole(median(rates.Fastify)),
      ...others.map((each) => (rates[each] ? times(ratioOf(each)) : '')),
    ])
  }
  printTable(['Request', 'Fastify, requests/s', 'routefold', 'autoload', 'Nitro', 'Express'], rows)
}

async function measureBatch(apps, scenario, contenders) {
  const servers = {}
  const bodies = new Set()
  for (const name of contenders) {
    servers[name] = await startServer(['taskset', '-c', '0', ...apps[name].command], {
      ...apps[name],
      env: { ...env, ...scenario.env },
    })
    const reply = await fetch(servers[name].origin + scenario.path, scenario)
    assert.equal(reply.status, scenario.status, name)
    bodies.add(await reply.text())
    await wrk(servers[name].origin, scenario, 2)
  }
  // Each words its validation errors in its own way.
  if (scenario.status !== 400) assert.equal(bodies.size, 1, `the answers differ: ${[...bodies]}`)

  const samples = await interleave(ROUNDS, contenders, async (name) => {
    const { rate, requests, refused, broken } = await wrk(servers[name].origin, scenario, 1)
    assert.deepEqual([refused, broken], [scenario.status === 200 ? 0 : requests, 0], name)
    return rate
  })
  for (const server of Object.values(servers)) await server.stop()
  return samples
}
