import { execFileSync } from 'node:child_process'
import { appendFileSync, cpSync, existsSync, mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { afterAll, describe, expect, test } from 'vitest'
import { success } from '../support/apps.js'
import { launchServer, run, signalGroup } from '../support/processes.js'
import { REPO, tree, write } from '../support/trees.js'

const bin = (name) => join(REPO, 'node_modules/.bin', name)

// A repository of the working tree, so that what is not yet committed is tested too.
const source = mkdtempSync(join(tmpdir(), 'routefold-source-'))
afterAll(() => rmSync(source, { recursive: true }))
const git = (cwd, ...args) => execFileSync('git', args, { cwd, encoding: 'utf8' })
for (const file of git(REPO, 'ls-files', '-z', '--cached', '--others', '--exclude-standard').split('\0')) {
  if (/^(?:src|scripts|docs)\/|^[^/]+$/.test(file) && existsSync(join(REPO, file)))
    cpSync(join(REPO, file), join(source, file))
}
git(source, 'init', '-q')
git(source, 'add', '.')
git(source, '-c', 'user.name=test', '-c', 'user.email=test@example.com', 'commit', '-qm', 'Snapshot')

const packed = execFileSync('npm', ['pack', '--ignore-scripts', '--silent', '--pack-destination', source], {
  cwd: REPO,
  encoding: 'utf8',
})
const tarball = join(source, packed.trim().split('\n').at(-1))

async function succeed(command, args, cwd) {
  const { code, stdout, stderr } = await run(command, args, { cwd, env: { CI: 'true', NO_COLOR: '1' } })
  expect(code, `${command} ${args.join(' ')}\n${stdout}${stderr}`).toBe(0)
  return stdout
}

test('publint and attw pass', async () => {
  expect(await succeed(bin('publint'), ['run', tarball, '--strict'], REPO)).toContain('All good')
  await succeed(bin('attw'), [tarball], REPO)
})

// pnpm builds a git dependency only if its exact commit is allowed.
const gitUrl = `git+file://${source}#${git(source, 'rev-parse', 'HEAD').trim()}`
const ALLOW_GIT = `  "routefold@${gitUrl}": true\n`

describe.each([
  ['a tarball', tarball],
  ['a git URL', gitUrl],
])('from %s', (_name, spec) => {
  test.each(['npm', 'pnpm'])('with %s, a new project develops, tests, checks and builds', async (name) => {
    const manager = name === 'npm' ? name : bin(name)
    const installer = tree({
      'package.json': '{}',
      'pnpm-workspace.yaml': `allowBuilds:\n  esbuild: true\n${ALLOW_GIT}`,
    })
    const root = join(tree(), 'api')
    await succeed(manager, ['add', spec], installer)
    await succeed(join(installer, 'node_modules/.bin/routefold'), ['init', root], installer)
    if (spec === gitUrl) appendFileSync(join(root, 'pnpm-workspace.yaml'), ALLOW_GIT)
    await succeed(manager, ['install'], root)

    const dev = await launchServer(['run', 'dev'], { command: manager, cwd: root })
    write(root, { 'routes/added.ts': 'export const GET = () => 1' })
    expect(await dev.get('/added')).toEqual(success(1))
    signalGroup(dev.child, 'SIGINT')
    await dev.exited

    expect(await succeed(manager, ['test'], root)).toContain('2 passed')
    for (const script of ['check', 'build']) await succeed(manager, ['run', script], root)
    await succeed(manager, ['prune', name === 'npm' ? '--omit=dev' : '--prod'], root)
    rmSync(join(root, 'routes'), { recursive: true })
    const built = await launchServer(['dist/server.mjs'], { cwd: root })
    expect(await built.get('/hello/Ada')).toEqual(success({ greeting: 'Hello, Ada!' }))
  })
})
