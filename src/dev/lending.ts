import { existsSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { isDeepStrictEqual } from 'node:util'
import { type Bundle, type Bundler, GENERATED } from '../bundle/bundler.js'
import { CompileError } from '../bundle/compile-error.js'
import { ENTRY, type Plan, ROUTES_TABLE, relativePath } from '../bundle/plan.js'
import type { FullPlan } from '../bundle/survey.js'

export type Lent = NonNullable<Plan['lent']>

/**
 * Bundles a project so that it lends every file but the routes that nothing imports. Only a bundle shows which those
 * are, so it tries those of last time first, and bundles again if they have changed.
 */
export async function bundleLending(bundler: Bundler, plan: FullPlan, last: Lent): Promise<[Bundle, Lent]> {
  let lent: Lent = new Map([...last].filter(([file]) => existsSync(file)))
  const bundle = await bundler.bundle({ ...plan, lent }).catch((error: unknown) => {
    // The file at fault may be one that nothing imports any longer.
    if (!(error instanceof CompileError) || lent.size === 0) throw error
    lent = new Map()
    return bundler.bundle({ ...plan, lent })
  })
  const needed = findLent(plan, bundle)
  return [isDeepStrictEqual(needed, lent) ? bundle : await bundler.bundle({ ...plan, lent: needed }), needed]
}

function findLent(plan: FullPlan, { graph }: Bundle): Lent {
  const { root, files } = plan
  const routes = files.routeKeys.map((key) => relativePath(root, join(files.routesFolder, key)))
  // A link to a file has that file's name in the bundle.
  const isRoute = new Set(routes)
  const linked = (graph[ROUTES_TABLE]?.imports ?? []).flatMap(({ path, external }) =>
    external || isRoute.has(path) ? [] : path,
  )
  const names = [...linked, ...findImported(graph, [...routes, ...linked])]
  const loadOf = (name: string): 'import' | 'require' =>
    graph[name]?.format === 'cjs' || name.endsWith('.json') ? 'require' : 'import'
  return new Map(names.map((name) => [resolve(root, name), loadOf(name)]))
}

/** The files that these routes, the config and the plugins import, at any depth. */
export function findImported(graph: Bundle['graph'], routes: readonly string[]): Set<string> {
  const reached = new Set([ENTRY, ...routes])
  const imported = new Set<string>()
  for (const importer of reached) {
    for (const { path, external } of graph[importer]?.imports ?? []) {
      if (external || GENERATED.test(path)) continue
      reached.add(path)
      imported.add(path)
    }
  }
  return imported
}

/** Whether something other than the bundle's entry has the table of routes, and so their first versions. */
export function sharesRoutesTable({ graph }: Bundle): boolean {
  return Object.entries(graph).some(
    ([importer, { imports }]) =>
      !GENERATED.test(importer) && imports.some(({ path }) => path === ROUTES_TABLE),
  )
}
