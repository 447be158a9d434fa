import { mkdirSync, readFileSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { CLI, node } from '../support/processes.js'
import { Reader } from '../support/steps.js'
import { projectWith } from './support.js'

const FASTIFY_CLI = join(import.meta.dirname, 'node_modules/fastify-cli/cli.js')

test("the manual's steps move an app of fastify-cli from autoload to routefold", async () => {
  // These links stand in for `npm install`, both the generated app's and the page's.
  const root = projectWith(['@fastify/autoload', '@fastify/sensible', 'fastify-cli', 'fastify-plugin'], {})
  mkdirSync(join(root, 'node_modules/.bin'))
  symlinkSync(FASTIFY_CLI, join(root, 'node_modules/.bin/fastify'))
  symlinkSync(CLI, join(root, 'node_modules/.bin/routefold'))

  const generated = await node([FASTIFY_CLI, 'generate', '.', '--esm', '--integrate'], { cwd: root })
  expect(generated).toMatchObject({ code: 0 })
  expect(readFileSync(join(root, 'app.js'), 'utf8')).toContain('@fastify/autoload')

  const reader = new Reader(root)
  await reader.follow('docs/migrating.md', {
    install: (packages) => expect(packages).toEqual(['routefold']),
    afterEdits: () => reader.serve(),
  })
})
