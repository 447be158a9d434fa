import { isRecord } from '../values/record.js'
import type { JsonSchema, SchemaObject } from './kinds.js'

const HOLDS_SCHEMAS = new Set([
  'additionalItems',
  'additionalProperties',
  'allOf',
  'anyOf',
  'contains',
  'else',
  'if',
  'items',
  'not',
  'oneOf',
  'propertyNames',
  'then',
  'unevaluatedItems',
  'unevaluatedProperties',
])
const HOLDS_NAMED_SCHEMAS = new Set([
  '$defs',
  'definitions',
  'dependencies',
  'dependentSchemas',
  'patternProperties',
  'properties',
])

/** A copy of `schema` with `change` applied to each schema directly inside it. Data such as `default` is left alone. */
export function mapSubschemas(schema: SchemaObject, change: (child: JsonSchema) => JsonSchema): SchemaObject {
  const visit = (child: unknown, where: string): JsonSchema => {
    if (typeof child === 'boolean' || isRecord(child)) return change(child)
    throw new Error(`"${where}" must be a schema, not ${JSON.stringify(child)}`)
  }
  const copy: SchemaObject = {}
  for (const [keyword, value] of Object.entries(schema)) {
    if (value === undefined) continue
    if (HOLDS_SCHEMAS.has(keyword)) {
      copy[keyword] = Array.isArray(value)
        ? value.map((child) => visit(child, keyword))
        : visit(value, keyword)
    } else if (HOLDS_NAMED_SCHEMAS.has(keyword) && isRecord(value)) {
      const entries = Object.entries(value).map(([name, child]) => [
        name,
        keyword === 'dependencies' && Array.isArray(child) ? child : visit(child, `${keyword}.${name}`),
      ])
      copy[keyword] = Object.fromEntries(entries)
    } else {
      copy[keyword] = value
    }
  }
  return copy
}

/** A copy of `schema` with `change` applied to every schema object in it, innermost first. */
export function rewriteSchema(schema: JsonSchema, change: (node: SchemaObject) => SchemaObject): JsonSchema {
  if (typeof schema === 'boolean') return schema
  return change(mapSubschemas(schema, (child) => rewriteSchema(child, change)))
}
