import assert from 'node:assert/strict'
import { codeOf, PAST_LIMITS } from '../fixtures/steady/past-limits.js'
import { range } from './support/apps.js'
import { median, printTable, whole } from './support/figures.js'
import { startSteadyApp } from './support/servers.js'

export async function run() {
  const server = await startSteadyApp()
  const rows = []
  for (const [name, code, write] of PAST_LIMITS) {
    const [request, durations] = [write(), []]
    for (const _ of range(5)) {
      const began = performance.now()
      assert.equal(await codeOf(server.port, request), code, name)
      durations.push(performance.now() - began)
    }
    rows.push([name, code, whole(median(durations))])
  }
  await server.stop()
  printTable(['Request', 'Answer', 'After, ms'], rows)
}
