import assert from 'node:assert/strict'
import { createSigner } from 'fast-jwt'
import { prepareApp } from './support/apps.js'
import { interleave, median, printTable, times, whole } from './support/figures.js'
import { cpuMicroseconds, SECRET, startServer } from './support/servers.js'
import { wrk } from './support/wrk.js'

const ALL = ['routefold', 'Fastify', 'autoload', 'Nitro', 'Express']
const BASELINES = ['Fastify', 'autoload']
const USUAL = ['routefold', ...BASELINES]
const put = (body) => ({
  path: '/r50/7',
  method: 'PUT',
  headers: { 'content-type': 'application/json' },
  body: JSON.stringify(body),
})
const authorization = `Bearer ${createSigner({ key: SECRET, expiresIn: '1d' })({ sub: 'acme' })}`

const SCENARIOS = {
  'GET with a parameter': { hasOtherPeers: true, status: 200, path: '/r50/7' },
  'validated PUT': {
    hasOtherPeers: true,
    status: 200,
    ...put({ title: 'Persuasion', price: 7.25, tags: ['a', 'b'] }),
  },
  'JWT and two middleware': { status: 200, path: '/guarded/7', headers: { authorization } },
  '100 kB list': { status: 200, path: '/list' },
  'unknown URL, 404': { status: 404, path: '/nothing' },
  'wrong verb, 405': { status: 405, path: '/r0/7', method: 'DELETE' },
  'invalid body, 400': { status: 400, ...put({ price: 1, tags: [] }) },
}

// The optimizer's luck differs from one process to the next, so the rounds are spread over several.
const PROCESSES = Number(process.env.BENCH_PROCESSES ?? 6)
const ROUNDS = 4
const env = { NODE_OPTIONS: `--import ${new URL('./support/preload.js', import.meta.url)}` }

export async function run() {
  const chosen = Object.entries(SCENARIOS).filter(([name]) => name.match(process.env.BENCH_ONLY ?? ''))
  const apps = Object.fromEntries(ALL.map((name) => [name, prepareApp(name, 100)]))
  const rows = { perSecond: [], perCpuSecond: [] }
  for (const [name, scenario] of chosen) {
    const samples = Object.fromEntries(ALL.map((contender) => [contender, []]))
    for (let batch = 0; batch < PROCESSES; batch++) {
      // The slower peers are far enough behind to need fewer rounds.
      const contenders = scenario.hasOtherPeers && batch < 2 ? ALL : USUAL
      const measured = await measureBatch(apps, scenario, rotated(contenders, batch))
      for (const [contender, list] of Object.entries(measured)) samples[contender].push(...list)
    }
    for (const measure of Object.keys(rows)) rows[measure].push([name, ...compare(samples, measure)])
  }
  const ratios = [
    'To the faster',
    'To Fastify',
    'To autoload',
    'Nitro to the faster',
    'Express to the faster',
  ]
  printTable(['Requests a second', 'The faster', ...ratios], rows.perSecond)
  printTable(['Requests a CPU second', 'The faster', ...ratios], rows.perCpuSecond)
}

const rotated = (list, turns) => list.map((_, index) => list[(index + turns) % list.length])

/** Each ratio is the median of those of the rounds. */
function compare(samples, measure) {
  const of = (name) => samples[name].map((sample) => sample[measure])
  const faster = of('Fastify').map((rate, round) => Math.max(rate, of('autoload')[round]))
  const ratio = (name, base) =>
    of(name).length > 0 ? times(median(of(name).map((rate, round) => rate / base[round]))) : ''
  const ours = [faster, ...BASELINES.map(of)].map((base) => ratio('routefold', base))
  return [whole(median(faster)), ...ours, ratio('Nitro', faster), ratio('Express', faster)]
}

async function measureBatch(apps, scenario, contenders) {
  const servers = {}
  const bodies = new Set()
  for (const name of contenders) {
    servers[name] = await startServer(['taskset', '-c', '0', ...apps[name].command], {
      ...apps[name],
      env,
    })
    const reply = await fetch(servers[name].origin + scenario.path, scenario)
    assert.equal(reply.status, scenario.status, name)
    bodies.add(await reply.text())
  }
  // Each words its validation errors in its own way.
  if (scenario.status !== 400) assert.equal(bodies.size, 1, `the answers differ: ${[...bodies]}`)

  // The optimizer shares the server's one core, and takes a few seconds. All warm up in turns, as a server that has
  // waited for the others to warm up measures about a tenth slower.
  await interleave(ROUNDS, contenders, (name) => wrk(servers[name].origin, scenario, 1))
  const samples = await interleave(ROUNDS, contenders, async (name) => {
    const cpuBefore = cpuMicroseconds(servers[name].pid)
    const { rate, requests, refused, broken } = await wrk(servers[name].origin, scenario, 1)
    assert.deepEqual([refused, broken], [scenario.status === 200 ? 0 : requests, 0], name)
    return {
      perSecond: rate,
      perCpuSecond: (requests * 1e6) / (cpuMicroseconds(servers[name].pid) - cpuBefore),
    }
  })
  for (const server of Object.values(servers)) await server.stop()
  return samples
}
