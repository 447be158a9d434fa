/** What the output of `routefold build` imports. It is not meant for programs written by hand. */
import { parseArgs } from 'node:util'
import type { FastifyInstance } from 'fastify'
import { assembleApp } from './app/assemble.js'
import type { Config } from './app/config.js'
import { loadEnv } from './app/env.js'
import { loadProject, type Project } from './app/project.js'
import { SERVE_FLAGS, serve } from './app/serve.js'
import { keepTickShape } from './app/tick-shape.js'
import { exitWith } from './problems/exit.js'

export async function createBuiltApp(project: Project, given: Config = {}): Promise<FastifyInstance> {
  return assembleApp(await loadProject(project, given), { level: 'info' })
}

/** The bundle is imported last, so that the packages it imports see `.env`. */
export async function serveBuiltApp(
  root: string,
  importApp: () => Promise<{ project: Project }>,
): Promise<void> {
  keepTickShape()
  try {
    const flags = parseArgs({ options: SERVE_FLAGS }).values
    await loadEnv(root)
    process.setSourceMapsEnabled(true)
    await serve((await importApp()).project, flags)
  } catch (error) {
    await exitWith(error)
  }
}
