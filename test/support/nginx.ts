import { nginxConfig } from '../../bench/support/nginx.js'
import { freePort } from '../../bench/support/ports.js'
import { eventually, launch } from './processes.js'
import { tree } from './trees.js'

/** Puts the manual's nginx block in front of one server or two, and gives the new origin. */
export async function behindNginx(first, second = first) {
  const port = await freePort()
  const cwd = tree({ 'nginx.conf': nginxConfig(port, [new URL(first).port, new URL(second).port]) })
  launch('nginx', ['-p', cwd, '-c', 'nginx.conf', '-e', 'error.log'])
  const origin = `http://127.0.0.1:${port}`
  await eventually(() => fetch(origin, { method: 'HEAD' }))
  return origin
}
