import { execFile } from 'node:child_process'
import { mkdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { REPO } from './servers.js'

/** Loads a loopback URL from the second core. */
export async function wrk(origin, { path, method = 'GET', headers = {}, body }, seconds) {
  const script = join(REPO, 'bench/.scratch/request.lua')
  mkdirSync(join(script, '..'), { recursive: true })
  const lines = Object.entries(headers).map(([name, value]) => `wrk.headers["${name}"] = "${value}"`)
  writeFileSync(
    script,
    [`wrk.method = "${method}"`, body ? `wrk.body = [==[${body}]==]` : '', ...lines].join('\n'),
  )
  const args = [
    '-c',
    '1',
    'wrk',
    '-t1',
    '-c32',
    `-d${seconds}s`,
    '--timeout',
    '10s',
    '-s',
    script,
    origin + path,
  ]
  const { stdout } = await promisify(execFile)('taskset', args)
  const sum = (pattern) =>
    (pattern.exec(stdout)?.slice(1) ?? []).reduce((total, count) => total + Number(count), 0)
  return {
    rate: sum(/Requests\/sec:\s+([\d.]+)/),
    requests: sum(/(\d+) requests in/),
    refused: sum(/Non-2xx or 3xx responses: (\d+)/),
    broken: sum(/connect (\d+), read (\d+), write (\d+), timeout (\d+)/),
  }
}
