import { isRecord, type UnknownRecord } from '../values/record.js'
import { isStandardSchema, type JsonSchema, type SchemaObject } from './kinds.js'
import { mapSubschemas } from './subschemas.js'

/**
 * A schema that stands alone. Every named or referenced part has moved to `definitions`, and every `$ref` is a
 * key of that map, so nothing later deals with ids, base URIs or pointers.
 */
export interface SchemaDocument {
  root: JsonSchema
  definitions: Map<string, Definition>
}

export interface Definition {
  /** What its author called it, which need not be unique. */
  name: string | undefined
  schema: JsonSchema
}

/** The schemas given to `app.addSchema`, by id. */
export type SharedSchemas = UnknownRecord

export class MissingReferenceError extends Error {}

const ROOT_URI = 'schema:/'

export function toDocument(schema: JsonSchema, shared: SharedSchemas): SchemaDocument {
  const resolve = createResolver(schema, shared)
  const definitions = new Map<string, Definition>()
  const keys = new Map<JsonSchema, string>()

  function define(node: JsonSchema, name: string | undefined): SchemaObject {
    let key = keys.get(node)
    if (key === undefined) {
      key = `d${keys.size}`
      keys.set(node, key)
      definitions.set(key, { name, schema: copy(node) })
    }
    return { $ref: key }
  }

  function copy(node: JsonSchema): JsonSchema {
    if (typeof node === 'boolean') return node
    if ('~refine' in node) throw new Error('Type.Refine is not JSON Schema, so its check would not run')
    const { $id, id, $schema, $defs, definitions, nullable, ...keywords } = node
    const result = mapSubschemas(keywords, place)
    if (nullable === true && result.type) result.type = [...new Set([result.type, 'null'].flat())]
    if (node.$ref === undefined) return result
    const target = resolve(node, node.$ref)
    return {
      ...result,
      ...define(target, nameOf(target) ?? /\/(?:definitions|\$defs)\/([^/]+)$/.exec(node.$ref)?.[1]),
    }
  }

  function place(node: JsonSchema): JsonSchema {
    const name = nameOf(node)
    return name === undefined ? copy(node) : define(node, name)
  }

  return { root: place(schema), definitions }
}

function nameOf(node: JsonSchema): string | undefined {
  // Zod writes the name given to `.meta()` as `id`.
  const id = typeof node === 'boolean' ? undefined : (node.$id ?? node.id)
  return typeof id === 'string' ? /([^/#]+?)(?:\.json)?#?$/.exec(id)?.[1] : undefined
}

function createResolver(
  root: JsonSchema,
  shared: SharedSchemas,
): (from: SchemaObject, ref: string) => JsonSchema {
  const byUri = new Map<string, JsonSchema>([[ROOT_URI, root]])
  const bases = new Map<JsonSchema, string>()

  function index(node: JsonSchema, outerBase: string): JsonSchema {
    if (typeof node === 'boolean' || bases.has(node)) return node
    if (isStandardSchema(node)) throw new Error('a Standard Schema cannot be nested in JSON Schema')
    const uri = typeof node.$id === 'string' ? absolute(node.$id, outerBase) : outerBase
    if (!byUri.has(uri)) byUri.set(uri, node)
    const base = uri.replace(/#.*/, '')
    bases.set(node, base)
    return mapSubschemas(node, (child) => index(child, base))
  }

  function find(uri: string): unknown {
    const [resource = '', pointer = ''] = uri.split('#')
    if (!pointer.startsWith('/')) return byUri.get(uri)
    const steps = pointer.split('/').slice(1).map(unescapeStep)
    return steps.reduce<unknown>((node, step) => Object(node)[step], byUri.get(resource))
  }

  index(root, ROOT_URI)
  return (from, ref) => {
    const uri = absolute(ref, bases.get(from) ?? ROOT_URI)
    if (find(uri) === undefined) {
      for (const schema of Object.values(shared)) index(schema as JsonSchema, ROOT_URI)
    }
    const target = find(uri)
    if (typeof target === 'boolean' || isRecord(target)) return target
    throw new MissingReferenceError(
      `"$ref": "${ref}" names no part of this schema and none given to app.addSchema`,
    )
  }
}

function absolute(reference: string, base: string): string {
  return new URL(reference, base).href.replace(/#\/?$/, '')
}

function unescapeStep(step: string): string {
  return decodeURIComponent(step).replaceAll('~1', '/').replaceAll('~0', '~')
}
