import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { SECRET } from '../support/apps.js'
import { typeCheck } from '../support/compilers.js'
import { blocksOf, PAGES } from '../support/manual.js'
import { CLI, cli, launchServer, node, run } from '../support/processes.js'
import { link, REPO, tree } from '../support/trees.js'

const PATH_LINE = /^(?:\/\/|<%#) (\S+\.\w+)(?: -%>)?\n/

const filesOf = (page) =>
  Object.fromEntries(blocksOf(page, 'ts', 'ejs').map((code) => [PATH_LINE.exec(code)?.[1], code]))

/** Runs a page's console blocks in one shell, and compares each command's output with what the page shows. */
async function expectTranscript(page, origin, cwd) {
  const steps = blocksOf(page, 'console').flatMap((block) =>
    block
      .split(/^\$ /m)
      .slice(1)
      .map((step) => step.split(/\n(.*)/s)),
  )
  const script = steps.map(([command]) => command.replaceAll('localhost:3000', origin)).join('\necho @@@\n')
  const outputs = (await run('sh', ['-c', script], { cwd })).stdout.split('@@@\n')
  for (const [index, [command, shown]] of steps.entries()) {
    const pattern = shown
      .trim()
      .replace(/[^\w…]/g, '\\$&')
      .replaceAll('…', '.*')
    expect(outputs[index].trim(), command).toMatch(new RegExp(`^${pattern}$`))
  }
}

test.each(PAGES.filter((page) => blocksOf(page, 'ts').length > 0))(
  'the examples in %s compile and answer as shown',
  async (page) => {
    const files = filesOf(page)
    expect(files, 'every example begins with its path').not.toHaveProperty('undefined')
    const root = link(tree(files), '@types/node', 'zod', 'vitest')
    expect(await cli(['types', root])).toMatchObject({ code: 0 })
    expect(await typeCheck(root, '7', 'nodenext')).toBe('')

    const { origin } = await launchServer([CLI, 'start'], { cwd: root, env: { JWT_SECRET: SECRET } })
    await expectTranscript(page, origin, root)
    if (Object.keys(files).some((file) => file.startsWith('test/'))) {
      expect(await node([join(REPO, 'node_modules/vitest/vitest.mjs'), 'run'], { cwd: root })).toMatchObject({
        code: 0,
      })
    }
  },
)

test("the example's README is what `npm start` answers", async () => {
  const cwd = tree()
  const [, ...args] = JSON.parse(readFileSync(join(REPO, 'package.json'))).scripts.start.split(' ')
  const { origin } = await launchServer(args, { env: { BOOKSHOP_DATA: join(cwd, 'example-app/data') } })
  await expectTranscript('example-app/README.md', origin, cwd)
})
