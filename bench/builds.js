import { prepareApp } from './support/apps.js'
import { interleave, median, printTable, times, whole } from './support/figures.js'
import { startServer } from './support/servers.js'

const CONTENDERS = ['bare Fastify', 'routefold build', 'routefold standalone']

export async function run() {
  const rows = []
  for (const count of [100, 1000]) {
    const apps = Object.fromEntries(CONTENDERS.map((name) => [name, prepareApp(name, count)]))
    const samples = await interleave(15, CONTENDERS, async (name) => {
      const server = await startServer(apps[name].command, apps[name])
      await server.stop()
      return server.startMs
    })
    const [bare, ...ours] = CONTENDERS.map((name) => samples[name])
    const ratios = ours.map((list) => times(median(list.map((ms, round) => ms / bare[round]))))
    rows.push([whole(count), whole(median(bare)), ...ratios])
  }
  printTable(['Route files', 'Fastify, ms', 'build', 'build --standalone'], rows)
}
