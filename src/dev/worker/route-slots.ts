import { isDeepStrictEqual } from 'node:util'
import { type Registration, Rewiring } from '../../insides/rewiring.js'
import { labelOfConstraints } from '../../manifest/constraints.js'
import type { Endpoint, Manifest } from '../../manifest/manifest.js'
import type { Mount } from '../../plugin/services.js'
import { listUrls, type Url, type UrlRoute } from '../../router/urls.js'

/** Adds a mount's routes to Fastify so that they can be replaced. A request keeps the route that it began with. */
export class RouteSlots {
  readonly #mount: Mount
  readonly #rewiring: Rewiring
  /** In the order in which they were added, which decides between rival patterns. */
  #slots = new Map<string, Registration[]>()

  constructor(mount: Mount) {
    this.#mount = mount
    this.#rewiring = new Rewiring(mount.scope)
    for (const url of mount.served.urls) {
      for (const route of url.routes)
        this.#slots.set(
          idOf(route),
          this.#rewiring.add(() => mount.addRoute(route)),
        )
      this.#rewiring.add(() => mount.addFence(url))
    }
  }

  /** Every route changes in the same turn of the event loop. */
  async replace(manifest: Manifest, isTouched: (endpoint: Endpoint) => boolean): Promise<void> {
    const mount = this.#mount
    const urls = listUrls(manifest)
    const draft = this.#rewiring.draft()
    const slots = new Map<string, Registration[]>()
    for (const route of urls.flatMap(({ routes }) => routes)) {
      const id = idOf(route)
      const kept = isTouched(route.endpoint) ? undefined : this.#slots.get(id)
      slots.set(id, kept ?? draft.make(() => mount.addRoute(route)))
    }

    const [before, after] = [[...this.#slots], [...slots]]
    const isSameShape =
      before.length === after.length &&
      after.every(([id, made], index) => before[index]?.[0] === id && isSamePlace(before[index][1], made))
    const addAll = (url: Url): void => {
      for (const route of url.routes) draft.place(slots.get(idOf(route)) ?? [])
      draft.place(draft.make(() => mount.addFence(url)))
    }
    if (!isSameShape) urls.forEach(addAll)
    await draft.finish()

    mount.served.replace(manifest, urls)
    if (isSameShape) {
      for (const [id, made] of after)
        for (const [index, { context }] of made.entries())
          Object.assign(this.#slots.get(id)?.[index] ?? {}, { context })
    } else {
      draft.takeEffect()
      this.#slots = slots
    }
  }
}

/** A file with an optional parameter has a route with it and one without. */
function idOf({ endpoint, segments }: UrlRoute): string {
  return `${endpoint.key} ${endpoint.verb} ${segments.length} ${labelOfConstraints(endpoint)}`
}

function isSamePlace(a: readonly Registration[], b: readonly Registration[]): boolean {
  const placesOf = (list: readonly Registration[]): unknown => list.map(({ context, ...place }) => place)
  return a === b || isDeepStrictEqual(placesOf(a), placesOf(b))
}
