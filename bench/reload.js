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

/** V8 lets garbage pile up where there is room, so only a small heap shows what is really held. */
async function measureMemory() {
  const marks = [10, 250, 500, 750, 1000]
  const [rows, durations] = [[], []]
  const heaps = { "Node's default": '', '128 MB': '--max-old-space-size=128 --max-semi-space-size=4' }
  for (const [heap, flags] of Object.entries(heaps)) {
    const server = await startEditable('routefold dev', 100, { NODE_OPTIONS: flags })
    const row = [heap]
    for (const reload of range(1000)) {
      durations.push(await server.edit())
      if (!marks.includes(reload + 1)) continue
      await sleep(1500)
      row.push(whole(residentMb(server.pid)))
    }
    await server.stop()
    rows.push(row)
  }
  printTable(['Heap', ...marks.map((mark) => `MB after ${whole(mark)}`)], rows)
  console.log(`\nWith no pause between saves, a reload of 100 files takes ${whole(median(durations))} ms.`)
}

async function startEditable(name, count, env) {
  const app = prepareApp(name, count)
  const port = await freePort()
  const server = await startServer([...app.command, '--port', port, '--host', '127.0.0.1'], {
    ...app,
    port,
    env,
  })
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
