import type { UnknownRecord } from '../values/record.js'
import type { Endpoint, EndpointOptions, EndpointSchema, Guard, Verb } from './manifest.js'
import { piecesFor } from './per-verb.js'
import type { RouteExports, Settings } from './read-exports.js'
import { HOOKS } from './read-options.js'

type Inherited = Pick<Endpoint, 'guards' | 'isOpenedByVerb' | 'middleware' | 'options'>

/**
 * What a verb gets from its folders and its file. `chain` runs from the root folder to the file.
 * A `follower` is a HEAD served by the GET handler: its keys add to GET's, and can drop none of its rules.
 */
export function inherit(chain: readonly Settings[], verb: Verb, follower?: Verb): Inherited {
  const verbs = follower ? [verb, follower] : [verb]
  let guards: Guard[] = []
  for (const { auth, file } of chain) {
    for (const rule of piecesFor(auth, [verb])) guards = rule === false ? [] : [...guards, { rule, file }]
    const added = follower && auth.byVerb[follower]
    if (added) guards.push({ rule: added, file })
  }
  return {
    guards,
    isOpenedByVerb: chain.some(({ auth }) => auth.byVerb[verb] === false),
    middleware: chain.flatMap(({ middleware, file }) =>
      piecesFor(middleware, verbs).flatMap((list) => list.map((run) => ({ run, file }))),
    ),
    options: chain.map(({ options }) => piecesFor(options, verbs).reduce(override, {})).reduce(extend, {}),
  }
}

export function schemaFor({ schema }: RouteExports, verb: Verb): EndpointSchema {
  const { body, consumes, ...bodiless } = schema.shared ?? {}
  const takesSharedBody = verb === 'POST' || verb === 'PUT' || verb === 'PATCH'
  return { ...(takesSharedBody ? schema.shared : bodiless), ...schema.byVerb[verb] }
}

function override(general: EndpointOptions, specific: EndpointOptions): EndpointOptions {
  const config = general.config && specific.config && { config: { ...general.config, ...specific.config } }
  return { ...general, ...specific, ...config }
}

/** Hooks add up from folder to file, because one that replaced another could drop a check. */
function extend(outer: EndpointOptions, inner: EndpointOptions): EndpointOptions {
  const options = override(outer, inner) as UnknownRecord
  for (const hook of HOOKS) {
    if (hook in outer && hook in inner)
      options[hook] = [outer, inner].flatMap((each) => Reflect.get(each, hook))
  }
  return options
}
