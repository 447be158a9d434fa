import { execFileSync } from 'node:child_process'
import { join } from 'node:path'
import { itemOf, range, schemasOf } from './support/apps.js'
import { interleave, median, printTable, times, whole } from './support/figures.js'
import { CLI, REPO, writeProject } from './support/servers.js'

const FILES = range(1000)
const compilerOptions = {
  target: 'es2023',
  module: 'nodenext',
  types: ['node'],
  strict: true,
  noEmit: true,
  skipLibCheck: true,
}

const project = (name, route, client) =>
  writeProject(`types-${name}`, {
    ...Object.fromEntries(FILES.map((index) => [`routes/r${index}/[id].ts`, route(index)])),
    'client.ts': client,
    'tsconfig.json': JSON.stringify({ compilerOptions }),
  })

const schemas = (index) =>
  `${schemasOf(index)}\nexport const schema = { params: Params, response: Item, PUT: { body: Body } }`
const BODY = "{ title: 'a', price: 1, tags: [] }"

function generated() {
  const root = project(
    'generated',
    (index) => `import { Type } from 'routefold'
import type { Handler } from '../_routes.js'${schemas(index)}
export const GET: Handler<'GET /r${index}/[id]'> = ({ params }) => (${itemOf(index, 'params.id')})
export const PUT: Handler<'PUT /r${index}/[id]'> = ({ params, body }) => (${itemOf(index, 'params.id', 'body')})`,
    `import { createClient } from 'routefold/client'
import type { Routes } from './routes/_routes.js'
const api = createClient<Routes>()
${FILES.map((index) => `export const c${index} = async (): Promise<boolean> => (await api.put('/r${index}/[id]', { params: { id: 1 }, body: ${BODY} })).f${index}`).join('\n')}`,
  )
  execFileSync(process.execPath, [CLI, 'types', root])
  return root
}

/** The same schemas and handlers, typed by interfaces that are written out: nothing is inferred. */
const handWritten = () =>
  project(
    'hand-written',
    (index) => `import type { FastifyRequest } from 'fastify'
import { Type } from 'routefold'${schemas(index)}
export interface Input { title: string; price: number; tags: string[] }
export interface Output extends Input { id: number; f${index}: boolean }
export const GET = ({ params }: FastifyRequest<{ Params: { id: number } }>): Output => (${itemOf(index, 'params.id')})
export const PUT = ({ params, body }: FastifyRequest<{ Params: { id: number }; Body: Input }>): Output => (${itemOf(index, 'params.id', 'body')})`,
    `declare function put<In, Out>(path: string, options: { params: { id: number }; body: In }): Promise<Out>
${FILES.map(
  (index) => `import type * as R${index} from './routes/r${index}/[id].js'
export const c${index} = async (): Promise<boolean> => (await put<R${index}.Input, R${index}.Output>('/r${index}/[id]', { params: { id: 1 }, body: ${BODY} })).f${index}`,
).join('\n')}`,
  )

export async function run() {
  const roots = { generated: generated(), handWritten: handWritten() }
  const rows = []
  for (const [version, name] of Object.entries({ 5.9: 'typescript', 7.1: 'typescript-7' })) {
    const samples = await interleave(3, Object.keys(roots), (kind) => {
      const began = performance.now()
      execFileSync(process.execPath, [join(REPO, 'node_modules', name, 'bin/tsc'), '-p', roots[kind]], {
        stdio: 'inherit',
      })
      return performance.now() - began
    })
    const [ours, base] = [median(samples.generated), median(samples.handWritten)]
    rows.push([version, whole(ours), whole(base), times(ours / base)])
  }
  printTable(['TypeScript', 'Generated types, ms', 'Hand-written types, ms', 'Ratio'], rows)
}
