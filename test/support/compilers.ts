import { join } from 'node:path'
import { node } from './processes.js'
import { REPO, write } from './trees.js'

/** What the compiler says of a folder; nothing if it is content. */
export async function typeCheck(root, version, resolution) {
  const compilerOptions = {
    target: 'es2023',
    module: resolution === 'bundler' ? 'esnext' : resolution,
    moduleResolution: resolution,
    types: ['node'],
    strict: true,
    noEmit: true,
    declaration: true,
    skipLibCheck: true,
  }
  // Linked packages count as the project's own only if it lists them.
  const manifest = { type: 'module', dependencies: { '@sinclair/typebox': '*', fastify: '*' } }
  write(root, {
    'tsconfig.json': JSON.stringify({ compilerOptions }),
    'package.json': JSON.stringify(manifest),
  })
  const tsc = join(REPO, 'node_modules', version === '7' ? 'typescript-7' : 'typescript', 'bin/tsc')
  const { code, stdout, stderr } = await node([tsc, '--pretty', 'false'], { cwd: root })
  return code === 0 ? '' : (stdout + stderr).trim() || `exit code ${code}`
}
