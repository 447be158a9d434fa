import { rmSync } from 'node:fs'
import { join } from 'node:path'
import { expect } from 'vitest'
import { CLI, cli, launchServer } from './processes.js'
import { link, write } from './trees.js'

async function serveBuilt(root, flags, gone, options) {
  expect(await cli(['build', link(root), ...flags])).toMatchObject({ code: 0 })
  for (const folder of ['routes', 'src/routes', ...gone])
    rmSync(join(root, folder), { recursive: true, force: true })
  return launchServer([join(root, 'dist/server.mjs')], options)
}

/** The ways to serve a project. A build is served without its routes folder, and a standalone one without packages. */
export const RUNNERS = {
  dev: (root, options) => launchServer([CLI, 'dev', root], options),
  start: (root, options) => launchServer([CLI, 'start', root], options),
  build: (root, options) => serveBuilt(root, [], [], options),
  standalone: (root, options) => serveBuilt(root, ['--standalone'], ['node_modules'], options),
}

/** Serves what `createApp` gives, under plain Node. */
export function serveCreatedApp(root, options) {
  write(link(root), {
    'serve.mjs': `import { createApp } from 'routefold'
      const app = await createApp({ root: import.meta.dirname })
      console.log(await app.listen({ port: 0, host: '127.0.0.1' }))`,
  })
  return launchServer([join(root, 'serve.mjs')], options)
}
