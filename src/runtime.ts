/**
 * What the output of `routefold build` imports. It is not meant for programs written by hand.
 * It loads Fastify only when it is asked for an app, so that preloads can come first.
 */

import { parseArgs } from 'node:util'
import type { FastifyInstance } from 'fastify'
import type { Config } from './app/config.js'
import { launch } from './app/launch.js'
import { loadProject, type Project } from './app/project.js'
import { SERVE_FLAGS, serve } from './app/serve.js'
import { mapStacksBelow } from './app/source-maps.js'

export { launch, preload } from './app/launch.js'

/** A standalone build gives its folder, since only a stack can tell which package an error is from. */
export async function createBuiltApp(
  project: Project,
  given: Config = {},
  dist?: string,
): Promise<FastifyInstance> {
  if (dist !== undefined) mapStacksBelow(dist)
  const { assembleApp } = await import('./app/assemble.js')
  return assembleApp(await loadProject(project, given), { level: 'info' })
}

export function serveProject(project: Project): Promise<void> {
  return serve(project, parseArgs({ options: SERVE_FLAGS }).values)
}

/** For builds in formats 1 and 2, whose `app.mjs` has no `serve`. */
export function serveBuiltApp(root: string, importApp: () => Promise<{ project: Project }>): Promise<void> {
  return launch(root, async () => {
    const { project } = await importApp()
    return { serve: () => serveProject(project) }
  })
}
