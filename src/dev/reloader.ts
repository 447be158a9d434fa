import { once } from 'node:events'
import { basename, dirname, join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { type Bundle, Bundler } from '../bundle/bundler.js'
import { CompileError } from '../bundle/compile-error.js'
import { Scratch } from '../bundle/scratch.js'
import { type FullPlan, planOf, type Survey, type Surveyor, setupFilesOf } from '../bundle/survey.js'
import { hereTarget, type Target } from '../bundle/target.js'
import { TYPES_FILE } from '../manifest/files.js'
import { findRoutesFolder } from '../manifest/scan.js'
import { messageOf } from '../problems/problem.js'
import { unlessSilenced, type Warn } from '../problems/warning.js'
import { bundleLending, type Lent, sharesRoutesTable } from './lending.js'
import type { Address, Failed, Report, Serving } from './messages.js'
import { Swaps } from './swaps.js'
import { isSetting, Watcher } from './watcher.js'
import { Worker } from './worker.js'

type Served = Serving & { worker: Worker }

export type State = Served | (Failed & { isCompileError?: boolean })

export interface ReloadSettings {
  /** Whether every change takes a fresh process. */
  restart: boolean
  poll: boolean
  inspect: Address | undefined
  /** The code that is serving is about to be replaced. */
  onRetire(): void
  onState(state: State, milliseconds: number): void
  /** Why a change of route files takes a fresh process. */
  onDecline(reason: string): void
  onWarning: Warn
}

/** Saves that follow each other this closely are one change. A swap is cheap to repeat, and waits far less. */
const QUIET_MS = 30
const QUIET_BEFORE_SWAP_MS = 1

/** Keeps a worker serving the latest code, and a spare one warm for a change that cannot be swapped in. */
export class Reloader {
  readonly #root: string
  readonly #surveyor: Surveyor
  readonly #settings: ReloadSettings
  readonly #target: Target
  readonly #bundler: Bundler
  readonly #scratch: Scratch
  readonly #watcher: Watcher
  readonly #changed = new Set<string>()
  /** Aborted by the next change, so that code which hangs while it loads cannot hold up its own correction. */
  #attempting = new AbortController()
  #survey: Survey | undefined
  #lent: Lent = new Map()
  #lastChange = Number.NEGATIVE_INFINITY
  #isReloading = false
  #isClosed = false
  #state: Promise<State>
  #spare: Worker
  #active: Worker | undefined
  /** While the active worker can take changes. It lives on through a mistake in a route file. */
  #swapping: { swaps: Swaps; served: Served } | undefined

  constructor(root: string, surveyor: Surveyor, survey: Survey | undefined, settings: ReloadSettings) {
    this.#root = root
    this.#surveyor = surveyor
    this.#survey = survey
    this.#settings = settings
    this.#spare = new Worker(this.#mayWarmUp)
    this.#target = hereTarget(root, settings.inspect !== undefined)
    this.#bundler = new Bundler(root, this.#target)
    this.#scratch = new Scratch(this.#target)
    this.#watcher = new Watcher(root, settings.poll, (path) => this.#onChange(path))
    this.#watcher.update({})
    this.#changed.add(root)
    this.#state = this.#reload()
  }

  /** The latest code's worker, or why there is none. During a reload this waits. */
  async current(): Promise<State> {
    this.#watcher.catchUp()
    const state = await this.#state
    // What would mend it, such as installing a package, may be nothing that is watched.
    if (state.kind === 'failed' && state.isCompileError && !this.#isReloading) this.#state = this.#reload()
    return this.#state
  }

  async close(): Promise<void> {
    this.#isClosed = true
    this.#spare.kill()
    await Promise.all([this.#active?.stop(), this.#bundler.dispose()])
  }

  /** Whether a change has come since the latest attempt began. */
  get #isStale(): boolean {
    return this.#attempting.signal.aborted
  }

  get #mayWarmUp(): boolean {
    return !this.#survey?.bearings.preload?.length
  }

  #onChange(path: string): void {
    // A worker writes this file while it takes new code. Any other change to it needs undoing.
    if (this.#isReloading && basename(path) === TYPES_FILE) return
    if (isSetting(path) || this.#surveyor.inputs.includes(path)) this.#survey = undefined
    this.#changed.add(path)
    this.#lastChange = performance.now()
    this.#attempting.abort()
    if (!this.#isReloading && !this.#isClosed) this.#state = this.#reload()
  }

  async #reload(): Promise<State> {
    this.#isReloading = true
    const began = performance.now()
    let state: State | undefined
    while (!state || this.#isStale) {
      await this.#untilQuiet()
      this.#attempting = new AbortController()
      state = await this.#attempt().catch((error: unknown): State => {
        return { kind: 'failed', message: messageOf(error), isCompileError: error instanceof CompileError }
      })
      // While a file that the worker wrote is still known to be no change.
      this.#watcher.catchUp()
    }
    this.#isReloading = false
    if (this.#isClosed) return state

    if (this.#spare === this.#active) this.#spare = new Worker(this.#mayWarmUp)
    // The folders that a swap needs are watched already, and looking again would take longer than the swap did.
    if (state.kind === 'failed') this.#watcher.update({ isBroken: true, configFiles: this.#surveyor.inputs })
    else this.#watcher.noteMended()
    this.#settings.onState(state, performance.now() - began)
    return state
  }

  async #untilQuiet(): Promise<void> {
    for (;;) {
      const isSwap = [...this.#changed].every((path) => this.#swapping?.swaps.isPlainSave(path))
      const quiet = isSwap ? QUIET_BEFORE_SWAP_MS : QUIET_MS
      if (performance.now() - this.#lastChange >= quiet) return
      await sleep(quiet / 3)
    }
  }

  /** Gives nothing if another change overtook it. */
  async #attempt(): Promise<State | undefined> {
    const changed = [...this.#changed]
    this.#changed.clear()
    const swapping = this.#swapping
    if (swapping) {
      const outcome = await swapping.swaps
        .swap(changed, this.#attempting.signal)
        .catch(() => ({ kind: 'declined', reason: undefined }) as const)
      if (outcome?.kind === 'swapped') {
        const { kind, isIdle, ...news } = outcome
        const isSame = isIdle && String(news.warnings) === String(swapping.served.warnings)
        if (!isSame) swapping.served = { ...swapping.served, ...news }
        return swapping.served
      }
      if (outcome?.kind !== 'declined') return outcome
      if (outcome.reason) this.#settings.onDecline(outcome.reason)
    }
    this.#swapping = undefined
    return this.#restart(changed.length > 0)
  }

  async #restart(hasChanged: boolean): Promise<State | undefined> {
    this.#settings.onRetire()
    // The old plugins close before the new ones open, as they may hold a port or a lock.
    const retired = this.#active?.stop()
    if (this.#spare.isStopping || this.#spare.isGone) this.#spare = new Worker(this.#mayWarmUp)
    const since = Date.now()
    const plan = await this.#plan()
    const bundle = await this.#bundle(plan, since)
      .finally(() => retired)
      .catch(async (error: unknown) => {
        if (error instanceof CompileError && hasChanged) await this.#writeTypesDespite(error, plan)
        throw error
      })
    const report = await this.#serve(plan, bundle)
    if (report?.kind !== 'serving') return report?.kind === 'failed' ? report : undefined

    const served = { ...report, worker: this.#active as Worker }
    this.#watchForCrash(served.worker)
    if (this.#settings.restart || plan.bearings.modules || sharesRoutesTable(bundle)) return served
    const swaps = new Swaps(served.worker, { ...plan, lent: this.#lent }, bundle, {
      target: this.#target,
      watchFolders: () => this.#watcher.update({}),
      onRetire: () => this.#settings.onRetire(),
    })
    this.#swapping = { swaps, served }
    return served
  }

  async #plan(): Promise<FullPlan> {
    const survey = this.#survey ?? (await this.#surveyor.survey(this.#attempting.signal))
    if (!this.#isStale) this.#survey = survey
    // Watched before they are scanned, so that no new file falls between the two.
    if (!survey.bearings.modules) {
      const routes = findRoutesFolder(this.#root, survey.bearings.dir)
      this.#watcher.update({ codeFolders: [routes, join(dirname(routes), 'plugins')] })
    }
    return planOf(this.#root, survey)
  }

  async #bundle(plan: FullPlan, since: number): Promise<Bundle> {
    const [bundle, lent] = this.#settings.restart
      ? [await this.#bundler.bundle(plan), this.#lent]
      : await bundleLending(this.#bundler, plan, this.#lent)
    this.#lent = lent
    const { routesFolder, pluginsFolder, viewsFolder } = plan.files
    const codeFolders = [routesFolder, pluginsFolder, ...linkedFolders(bundle)]
    this.#watcher.update({ codeFolders, viewsFolder, files: new Set(bundle.inputs), isBroken: false }, since)
    bundle.warnings.forEach(unlessSilenced(plan.bearings.silence, this.#settings.onWarning))
    return bundle
  }

  async #writeTypesDespite({ reasons, message }: CompileError, plan: FullPlan): Promise<void> {
    const bundle = await this.#bundler.bundle({ ...plan, broken: reasons }).catch(() => undefined)
    if (bundle) await this.#serve(plan, bundle, message)
  }

  /** Gives nothing if another change overtook it. */
  async #serve(plan: FullPlan, bundle: Bundle, failure?: string): Promise<Report | undefined> {
    if (this.#isClosed) return { kind: 'failed', message: 'the dev server is stopping' }
    if (this.#isStale) return undefined
    if (this.#spare.isWarm && !this.#mayWarmUp) {
      this.#spare.kill()
      this.#spare = new Worker(false)
    }
    const worker = this.#spare
    this.#active = worker
    const { root, files } = plan
    const order = { root, routesFolder: files.routesFolder, setupFiles: setupFilesOf(plan), failure }
    return this.#scratch.withFile(bundle, (file) =>
      Promise.race([
        worker.serve({ ...order, bundle: file, inspect: this.#settings.inspect }),
        once(this.#attempting.signal, 'abort').then(() => undefined),
      ]),
    )
  }

  #watchForCrash(worker: Worker): void {
    worker.failure.then((failure) => {
      if (worker.isStopping) return
      this.#swapping = undefined
      if (this.#isReloading) return
      this.#state = Promise.resolve(failure)
      this.#settings.onState(failure, 0)
    })
  }
}

/** Workspace packages in JavaScript stay outside the bundle, and are edited all the same. */
function linkedFolders({ packages }: Bundle): string[] {
  const linked = packages.filter(({ name, file }) => name !== 'routefold' && !file.includes('node_modules'))
  return linked.map(({ file }) => dirname(file))
}
