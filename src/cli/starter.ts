export const SCRIPTS = {
  dev: 'routefold dev',
  start: 'routefold start',
  build: 'routefold build',
  check: 'routefold check && tsc',
  test: 'vitest run',
}

export const DEV_DEPENDENCIES = { '@types/node': '^20', typescript: '^5.9', vitest: '^4' }

const json = (value: unknown): string => `${JSON.stringify(value, null, 2)}\n`

export function projectFiles(name: string, dependencies: Record<string, string>): Record<string, string> {
  const compilerOptions = {
    target: 'es2023',
    module: 'preserve',
    strict: true,
    noEmit: true,
    skipLibCheck: true,
    types: ['node'],
  }
  return {
    'package.json': json({
      name,
      private: true,
      type: 'module',
      scripts: SCRIPTS,
      dependencies,
      devDependencies: DEV_DEPENDENCIES,
    }),
    'tsconfig.json': json({ compilerOptions, exclude: ['dist'] }),
    '.gitignore': 'node_modules/\ndist/\n.env\n',
  }
}

export const PNPM_FILES = {
  'pnpm-workspace.yaml':
    '# pnpm stops at an install script that nobody has decided on.\nallowBuilds:\n  esbuild: true\n',
}

export const SAMPLE_FILES = {
  'routes/index.ts': `export const GET = () => ({ try: '/hello/world' })
`,

  'routes/hello/[name].ts': `import { Type } from 'routefold'
import type { Handler } from '../_routes.js'

export const schema = {
  params: Type.Object({ name: Type.String({ minLength: 2 }) }),
  response: Type.Object({ greeting: Type.String() }),
}

export const GET: Handler<'GET /hello/[name]'> = ({ params }) => ({ greeting: \`Hello, \${params.name}!\` })
`,

  'test/hello.test.ts': `import { createApp } from 'routefold'
import { testClient } from 'routefold/testing'
import { afterAll, expect, test } from 'vitest'
import type { Routes } from '../routes/_routes.js'

const app = await createApp({ root: new URL('..', import.meta.url) })
const api = testClient<Routes>(app)
afterAll(() => app.close())

test('greets by name', async () => {
  expect(await api.get('/hello/[name]', { params: { name: 'Ada' } })).toEqual({ greeting: 'Hello, Ada!' })
})

test('refuses a name of one letter', async () => {
  await expect(api.get('/hello/[name]', { params: { name: 'A' } })).rejects.toMatchObject({ status: 400 })
})
`,
}
