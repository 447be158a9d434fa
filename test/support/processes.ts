import { execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import { basename, join } from 'node:path'
import { onTestFinished, vi } from 'vitest'
import { REPO } from './trees.js'

export const CLI = join(REPO, 'dist/cli/main.js')

const INHERITED =
  /^(?!VITEST|npm_|PORT$|HOST$|LOG_LEVEL$|JWT_SECRET$|NODE_ENV$)|^npm_config_(?:registry|cache|userconfig)$/
const cleanEnv = Object.fromEntries(Object.entries(process.env).filter(([name]) => INHERITED.test(name)))

/** Starts a program in a process group of its own, which is killed after the test. */
export function launch(command, args, { env = {}, cwd = REPO } = {}) {
  const child = spawn(command, args, {
    cwd,
    env: { ...cleanEnv, ...env },
    detached: true,
    stdio: ['ignore', 'pipe', 'pipe'],
  })
  const running = { child, stdout: '', stderr: '', exited: once(child, 'close').then(([code]) => code) }
  for (const stream of ['stdout', 'stderr']) {
    child[stream].setEncoding('utf8').on('data', (text) => {
      running[stream] += text
    })
  }
  onTestFinished(() => signalGroup(child, 'SIGKILL'))
  return running
}

/** Says whether the group still had a process. */
export function signalGroup(child, signal) {
  try {
    return process.kill(-child.pid, signal)
  } catch {
    return false
  }
}

/** The names of the programs in a child's group, but for those that have ended and wait to be reaped. */
export function runningIn(child) {
  const table = execFileSync('ps', ['-A', '-o', 'pgid=', '-o', 'stat=', '-o', 'comm='], { encoding: 'utf8' })
  return [...table.matchAll(/^ *(\d+) +(\S+) +(.*)$/gm)]
    .filter(([, group, state]) => Number(group) === child.pid && !state.startsWith('Z'))
    .map(([, , , program]) => basename(program))
}

export async function run(command, args, options) {
  const running = launch(command, args, options)
  const code = await running.exited
  return { code, stdout: running.stdout, stderr: running.stderr }
}

export const node = (args, options) => run(process.execPath, args, options)

export const cli = (args, options) => node([CLI, ...args], options)

export const eventually = (check, timeout = 20_000) => vi.waitFor(check, { timeout, interval: 20 })

/** Starts a server on a free loopback port, and waits until it has printed its address. */
export async function launchServer(args, options = {}) {
  const running = launch(options.command ?? process.execPath, args, {
    ...options,
    env: { PORT: '0', HOST: '127.0.0.1', ...options.env },
  })
  const origin = await eventually(() => {
    const found = /http:\/\/127\.0\.0\.1:\d+/.exec(options.log?.() ?? running.stdout)
    if (!found) throw new Error(`not listening yet:\n${running.stdout}${running.stderr}`)
    return found[0]
  })
  return Object.assign(running, {
    origin,
    get: async (path, init) => (await fetch(origin + path, init)).json(),
  })
}
