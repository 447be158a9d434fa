import { stop } from 'esbuild'
import { type LoadedProject, loadProject, type Project, type ProjectFiles } from '../app/project.js'
import { type Bundle, Bundler, CompileError } from './bundle/bundler.js'
import { importBundle } from './bundle/import-bundle.js'
import type { Plan } from './bundle/plan.js'
import { planOf, Surveyor } from './bundle/survey.js'

export interface OpenedProject {
  project: Project
  plan: Plan & { files: ProjectFiles }
}

/** Bundles the project in a folder and imports that. */
export async function openProject(root: string): Promise<OpenedProject> {
  try {
    const plan = await planOf(root, await new Surveyor(root).survey())
    const bundler = new Bundler(root, 'here')
    const bundle = await bundleWhatCompiles(bundler, plan)
    return { plan, project: await bundler.withFile(bundle, (file) => importBundle(root, file)) }
  } finally {
    await stop()
  }
}

/** For commands that look at a project without serving it. What its code prints goes to standard error. */
export async function inspectProject(root: string): Promise<LoadedProject & Pick<OpenedProject, 'plan'>> {
  process.stdout.write = process.stderr.write.bind(process.stderr)
  const { project, plan } = await openProject(root)
  return { ...(await loadProject(project, {})), plan }
}

const writeOutput = process.stdout.write.bind(process.stdout)

/** Prints a command's own result, and waits until it has been written. */
export function print(text: string): Promise<void> {
  return new Promise((resolve) => writeOutput(`${text}\n`, () => resolve()))
}

/** One route's syntax error should not hide what is wrong with the others. */
async function bundleWhatCompiles(bundler: Bundler, plan: Plan): Promise<Bundle> {
  try {
    return await bundler.bundle(plan)
  } catch (error) {
    if (!(error instanceof CompileError)) throw error
    return bundler.bundle({ ...plan, broken: error.reasons }).catch(() => Promise.reject(error))
  }
}
