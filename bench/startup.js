import { prepareApp, range } from './support/apps.js'
import { interleave, median, printTable, times, whole } from './support/figures.js'
import { ask, residentMb, startServer } from './support/servers.js'

const CONTENDERS = [
  ['autoload', 1000],
  ['routefold', 1000],
  ['routefold build', 1000],
  ['routefold', 10_000],
  ['Fastify', 1000],
  ['Nitro', 1000],
  ['Express', 1000],
]

export async function run() {
  const apps = Object.fromEntries(
    CONTENDERS.map(([name, count]) => [`${name}, ${whole(count)} files`, prepareApp(name, count)]),
  )
  const samples = await interleave(5, Object.keys(apps), async (name) => {
    const server = await startServer(apps[name].command, apps[name])
    const memory = residentMb(server.pid)
    const cold = []
    for (const index of range(9)) {
      const began = performance.now()
      await ask(`${server.origin}/r${index + 1}/7`)
      cold.push(performance.now() - began)
    }
    await server.stop()
    return { start: server.startMs, memory, cold: median(cold) }
  })

  const figures = Object.entries(samples).map(([name, list]) => {
    const [start, memory, cold] = ['start', 'memory', 'cold'].map((key) =>
      median(list.map((sample) => sample[key])),
    )
    return { name, start, memory, cold }
  })
  const [autoload, small, , large] = figures
  printTable(
    [
      'App',
      'First answer, ms',
      'To autoload',
      'Resident, MB',
      'To autoload',
      'First request to another route, ms',
    ],
    figures.map(({ name, start, memory, cold }) => [
      name,
      whole(start),
      times(start / autoload.start),
      whole(memory),
      times(memory / autoload.memory),
      cold.toFixed(1),
    ]),
  )
  console.log(`\n10,000 files take ${times(large.start / small.start)} the time of 1,000.`)
}
