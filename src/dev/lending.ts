import { existsSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { isDeepStrictEqual } from 'node:util'
import { type Bundle, type Bundler, GENERATED } from '../bundle/bundler.js'
import { CompileError } from '../bundle/compile-error.js'
import { LENT_TABLE, type Plan, ROUTES_TABLE } from '../bundle/plan.js'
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

function findLent({ root, files }: FullPlan, { graph }: Bundle): Lent {
  const routes = new Set(files.routeKeys.map((key) => join(files.routesFolder, key)))
  const lent = new Map<string, 'import' | 'require'>()
  const reached = new Set(Object.keys(graph).filter((name) => GENERATED.test(name) && name !== LENT_TABLE))
  for (const importer of reached) {
    for (const { path, external } of graph[importer]?.imports ?? []) {
      if (external || GENERATED.test(path)) continue
      reached.add(path)
      const file = resolve(root, path)
      if (importer === ROUTES_TABLE && routes.has(file)) continue
      lent.set(file, graph[path]?.format === 'cjs' || path.endsWith('.json') ? 'require' : 'import')
    }
  }
  return lent
}

/** Whether something other than the bundle's entry has the table of routes, and so their first versions. */
export function sharesRoutesTable({ graph }: Bundle): boolean {
  return Object.entries(graph).some(
    ([importer, { imports }]) =>
      !GENERATED.test(importer) && imports.some(({ path }) => path === ROUTES_TABLE),
  )
}
