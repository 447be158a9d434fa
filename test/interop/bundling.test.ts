import { rmSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { answering, develop } from '../support/dev.js'
import { cli, eventually, launchServer } from '../support/processes.js'
import { RUNNERS, serveCreatedApp } from '../support/runners.js'
import { projectWith } from './support.js'

const LIBRARIES = ['reflect-metadata', 'tsyringe', 'typeorm', 'sql.js']

const route = (word) => `import { container, injectable } from 'tsyringe'
  import { Shelf } from '../lib/shelf.js'
  @injectable()
  class Shop {
    constructor(readonly shelf: Shelf) {}
  }
  export const GET = () => container.resolve(Shop).shelf.add('${word}')`

const DECORATED = {
  'tsconfig.json':
    '{ "compilerOptions": { "target": "es2022", "experimentalDecorators": true, "emitDecoratorMetadata": true } }',
  'routefold.config.ts': "export default { preload: ['reflect-metadata'] }",
  'lib/book.ts': `import { Column, Entity, PrimaryGeneratedColumn } from 'typeorm'
    @Entity()
    export class Book {
      @PrimaryGeneratedColumn() id!: number
      @Column() title!: string
    }`,
  'lib/shelf.ts': `import { singleton } from 'tsyringe'
    import { DataSource, type Repository } from 'typeorm'
    import { Book } from './book.js'
    const source = await new DataSource({ type: 'sqljs', entities: [Book], synchronize: true }).initialize()
    @singleton()
    export class Shelf {
      books: Repository<Book> = source.getRepository(Book)
      async add(title: string) {
        if (title === 'fail') throw new Error('full')
        return { ...(await this.books.save({ title })), table: this.books.metadata.tableName }
      }
    }`,
  'routes/a.ts': route('Emma'),
}

describe('decorators with tsyringe and TypeORM', () => {
  test.each(Object.entries(RUNNERS))('get their metadata under %s', async (_name, start) => {
    const server = await start(projectWith([...LIBRARIES, '@swc/core'], DECORATED))
    expect(await server.get('/a')).toMatchObject({ data: { id: 1, title: 'Emma', table: 'book' } })
  })

  test('and in a swap, with stacks that name the source', async () => {
    const dev = await develop(projectWith([...LIBRARIES, '@swc/core'], DECORATED))
    await dev.get('/a')
    dev.save({ 'routes/a.ts': route('Persuasion') })
    expect(await dev.data('/a')).toMatchObject({ id: 2, title: 'Persuasion' })
    dev.save({ 'routes/a.ts': route('fail') })
    expect((await dev.get('/a')).stack).toContain(dev.path('lib/shelf.ts:9:'))
  })

  test.each(['check', 'build'])('without @swc/core, %s says what to install', async (command) => {
    expect((await cli([command, projectWith(LIBRARIES, DECORATED)])).stderr).toMatch(
      /METADATA_MISSING.*npm install @swc\/core/s,
    )
  })

  test('createApp cannot emit it, and says what to do', async () => {
    const files = { 'tsconfig.json': DECORATED['tsconfig.json'], 'routes/a.ts': answering(1) }
    const server = await serveCreatedApp(projectWith([], files))
    await eventually(() =>
      expect(server.stderr).toMatch(/METADATA_MISSING.*emitDecoratorMetadata.*@inject\(/s),
    )
  })
})

test.each(Object.entries({ ...RUNNERS, createApp: serveCreatedApp }))(
  'lodash in CommonJS TypeScript works under %s',
  async (_name, start) => {
    const files = {
      'package.json': '{}',
      'routes/a.ts': `import * as _ from 'lodash'; import { chunk } from 'lodash'; import get from 'lodash/get'
      ${answering("[_.sum([1, 2]), chunk([1, 2], 1), get({ a: 4 }, 'a')]")}`,
    }
    expect((await (await start(projectWith(['lodash'], files))).get('/a')).data).toEqual([3, [[1], [2]], 4])
  },
)

const TRANSPORT = "export default { server: { logger: { transport: { target: 'pino-pretty' } } } }"

test.each([
  ['the config', TRANSPORT, []],
  ["the config, beside another pino than Fastify's,", TRANSPORT, ['pino']],
  [
    'a logger of its own',
    "import pino from 'pino'; export default { server: { loggerInstance: pino({ transport: { target: 'pino-pretty' } }) } }",
    ['pino'],
  ],
])('a log transport in %s runs in a standalone build', async (_name, config, packages) => {
  const files = {
    'routefold.config.ts': config,
    'routes/a.ts': answering(1),
  }
  const root = projectWith([...packages, 'pino-pretty'], files)
  await cli(['build', root, '--standalone', '--no-check'])
  rmSync(join(root, 'node_modules'), { recursive: true })
  expect((await launchServer([join(root, 'dist/server.mjs')])).stdout).toMatch(/INFO.*Server listening/)
})

test('@fastify/autoload in a plugin is a warning', async () => {
  const root = projectWith(['@fastify/autoload'], {
    'plugins/old.ts': `import autoload from '@fastify/autoload'
      export default async (app) => { await app.register(autoload, { dir: import.meta.dirname + '/../old' }) }`,
    'old/a.js': 'export default async () => {}',
    'routes/a.ts': answering(1),
  })
  expect((await RUNNERS.start(root)).stderr).toContain(
    'MODULES_DOUBLED  plugins/old.ts imports @fastify/autoload',
  )
})
