import type { FastifyInstance } from 'fastify'
import { messageOf, refusal, type StartupError } from '../problems/problem.js'
import type { Config } from './config.js'

export const DEFAULT_PORT = 3000

/** How long plugins get to close once the deadline for requests has passed. */
const GRACE_MS = 2000

/** Listens until SIGTERM or SIGINT, then drains and ends the process. */
export async function listenUntilSignalled(app: FastifyInstance, config: Config): Promise<void> {
  const { port = DEFAULT_PORT, host = '0.0.0.0', shutdownTimeout = 10_000 } = config
  await app.ready()

  // A terminal and a package manager may both pass on one Ctrl-C, so a second signal changes nothing.
  let isStopping = false
  for (const signal of ['SIGTERM', 'SIGINT']) {
    process.on(signal, async () => {
      if (isStopping) return
      isStopping = true
      app.log.info({ signal }, 'stopping')
      process.exit((await drain(app, shutdownTimeout, GRACE_MS)) ? 0 : 1)
    })
  }

  try {
    await app.listen({ port, host })
  } catch (error) {
    await app.close()
    throw listenRefusal(error, host, port)
  }
}

/** Finishes requests in flight and closes plugins. Says whether that went well and in time. */
export function drain(app: FastifyInstance, timeout: number, grace: number): Promise<boolean> {
  return new Promise((resolve) => {
    let isInTime = true
    // Node closes the connections that are idle now, but not those that become so later.
    setInterval(() => app.server.closeIdleConnections?.(), 50)
    setTimeout(() => {
      isInTime = false
      app.log.error(`still busy after ${timeout} ms; closing the remaining connections`)
      app.server.closeAllConnections?.()
      setTimeout(resolve, grace, false)
    }, timeout)
    app.close().then(
      () => resolve(isInTime),
      (err: unknown) => {
        app.log.error({ err }, 'a plugin failed to close')
        resolve(false)
      },
    )
  })
}

export function listenRefusal(error: unknown, host: string, port: number): StartupError {
  const isBusy = Object(error).code === 'EADDRINUSE'
  const rule = isBusy ? 'is already in use.' : `cannot be listened on: ${messageOf(error)}`
  const fix = `${isBusy ? 'Stop the program that has it, or choose' : 'Choose'} another with --port or PORT.`
  return refusal(`port ${port} on ${host}`, 'LISTEN_FAILED', rule, fix, error)
}
