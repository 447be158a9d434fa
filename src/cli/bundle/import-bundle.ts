import { pathToFileURL } from 'node:url'
import { loadEnv } from '../../app/env.js'
import type { Project } from '../../app/project.js'
import { describeFailure, refusal } from '../../problems/problem.js'

/** This runs the packages that the project imports, but none of its own files yet. */
export async function importBundle(root: string, file: string): Promise<Project> {
  await loadEnv(root)
  process.setSourceMapsEnabled(true)
  try {
    return (await import(pathToFileURL(file).href)).project
  } catch (error) {
    const rule = `failed to load: ${describeFailure(error)}`
    throw refusal(
      'a package',
      'IMPORT_FAILED',
      rule,
      'Check the package, and the names imported from it.',
      error,
    )
  }
}
