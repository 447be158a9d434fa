import { dirname, join, relative } from 'node:path'
import { findUnusedGlobs, selectKeys } from '../manifest/files.js'
import { findHiddenByMistake } from '../manifest/hidden-files.js'
import { findRoutesFolder, scan, toPath } from '../manifest/scan.js'
import type { Warning } from '../problems/warning.js'
import { type RoutefoldOptions, viewsOptionsOf } from './options.js'

/** Where a project's routes and templates are. */
export interface Layout {
  routesFolder: string
  /** The files that matter, below the routes folder. */
  routeKeys: string[]
  /** What only the whole listing shows: unused globs, and files hidden by mistake. Builds carry it by this name. */
  globWarnings?: Warning[]
  viewsFolder: string
}

export async function findLayout(root: string, options: RoutefoldOptions): Promise<Layout> {
  const routesFolder = findRoutesFolder(root, options.dir)
  const keys = await scan(routesFolder)
  return {
    routesFolder,
    routeKeys: await selectKeys(keys, options.ignore),
    globWarnings: [
      ...(await findUnusedGlobs(keys, options.ignore)),
      ...(await findHiddenByMistake(routesFolder, labelOf(routesFolder, root), keys, options.ignore)),
    ],
    viewsFolder: givenViewsFolder(root, options) ?? join(dirname(routesFolder), 'views'),
  }
}

export function givenViewsFolder(root: string, options: RoutefoldOptions): string | undefined {
  const { dir } = viewsOptionsOf(options)
  return dir === undefined ? undefined : toPath(dir, root)
}

/** A path as messages show it: from the root if it is inside, else whole. */
export function labelOf(path: string, root: string): string {
  const inside = relative(root, path)
  return (inside.startsWith('..') ? path : inside || '.').replaceAll('\\', '/')
}
