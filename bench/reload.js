import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { prepareApp, range } from './support/apps.js'
import { interleave, median, printTable, times, whole } from './support/figures.js'
import { freePort } from './support/ports.js'
import { pollUntil, residentMb, startServer } from './support/servers.js'

const CONTENDERS = ['routefold dev', 'nitro dev']

export async function run() {
  const rows = []
  for (const count of [100, 1000]) {
    const servers = {}
    for (const name of CONTENDERS) servers[name] = await startEditable(name, count)
    const samples = await interleave(15, CONTENDERS, async (name) => {
      // Nobody saves again at once, and neither contender should be measured beside the other's leftover work.
      await sleep(1000)
      return servers[name].edit()
    })
    for (const server of Object.values(servers)) await server.stop()
    const [ours, nitro] = CONTENDERS.map((name) => median(samples[name]))
    rows.push([whole(count), whole(ours), whole(nitro), times(ours / nitro)])
  }
  printTable(['Route files', 'routefold dev, ms', 'Nitro under Vite, ms', 'Ratio'], rows)
  await measureMemory()
}

async function measureMemory() {
  const server = await startEditable('routefold dev', 100)
  const [rows, durations] = [[], []]
  for (const reload of range(1000)) {
    durations.push(await server.edit())
    if ((reload + 1) % 250 !== 0 && reload !== 9) continue
    await sleep(1500)
    rows.push([reload + 1, whole(residentMb(server.pid))])
  }
  await server.stop()
  printTable(['Reloads', 'Resident in all processes, MB'], rows)
  console.log(`\nWith no pause between saves, a reload of 100 files takes ${whole(median(durations))} ms.`)
}

async function startEditable(name, count) {
  const app = prepareApp(name, count)
  const port = await freePort()
  const server = await startServer([...app.command, '--port', port, '--host', '127.0.0.1'], { ...app, port })
  const file = join(app.cwd, 'routes/r0/[id].ts')
  const source = readFileSync(file, 'utf8')
  let edits = 0

  /** Gives the milliseconds from the save to the new answer. */
  async function edit() {
    const title = `"Edit ${++edits}"`
    const began = performance.now()
    writeFileSync(
      file,
      source.replaceAll("'Emma'", title).replace('maximum: 1000', `maximum: ${1000 + edits}`),
    )
    await pollUntil(server.origin + app.path, ({ body }) => body.includes(title))
    return performance.now() - began
  }
  return { ...server, edit }
}
