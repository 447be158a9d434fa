import { statSync } from 'node:fs'
import { resolve } from 'node:path'
import { fileURLToPath } from 'node:url'
import { refusal } from '../problems/problem.js'

const USUAL_FOLDERS = ['routes', 'src/routes']

/** Every file below a folder, as paths with forward slashes. */
export async function scan(folder: string): Promise<string[]> {
  const { default: glob } = await import('fast-glob')
  // The folder goes in `cwd`, where its brackets are not glob syntax.
  const ignore = ['**/node_modules/**', '**/.git/**']
  // Not `onlyFiles`, which would drop a broken link without a word, even one named `_middleware.ts`.
  const paths = await glob('**', { cwd: folder, dot: true, ignore, onlyFiles: false, markDirectories: true })
  return paths.filter((path) => !path.endsWith('/'))
}

export function isFolder(path: string): boolean {
  try {
    return statSync(path).isDirectory()
  } catch {
    return false
  }
}

export function toPath(location: string | URL, base: string): string {
  const isUrl = typeof location !== 'string' || location.startsWith('file:')
  return resolve(base, isUrl ? fileURLToPath(location) : location)
}

export function hasRoutesFolder(root: string): boolean {
  return USUAL_FOLDERS.some((folder) => isFolder(resolve(root, folder)))
}

/** The routes folder: `dir` if it is given, else `routes/` or `src/routes/`. */
export function findRoutesFolder(root: string, dir: string | URL | undefined): string {
  const candidates = (dir === undefined ? USUAL_FOLDERS : [dir]).map((each) => toPath(each, root))
  const [found, second] = candidates.filter(isFolder)
  if (second) {
    throw refusal(
      second,
      'ROUTE_CONFLICT',
      `would be skipped for ${found}.`,
      'Keep one, or choose with the "dir" option.',
    )
  }
  if (found) return found
  const fix = 'Create it, point the "dir" option at your routes, or run "routefold init".'
  throw refusal(candidates[0] ?? root, 'ROUTES_MISSING', 'is not a folder.', fix)
}
