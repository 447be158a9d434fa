import { isPlainRecord, type UnknownRecord } from '../values/record.js'
import { hasDefault, likelyBranches } from './branches.js'
import type { CompiledSchema } from './compiled.js'
import type { Shape } from './shape.js'

/**
 * A copy of the value with its defaults filled in. Ajv's own filling is not used: it skips unions, or leaves one
 * branch's defaults in a value meant for another.
 */
export function fillDefaults(schema: CompiledSchema, shape: Shape, given: unknown): unknown {
  const value = given === undefined ? structuredClone(shape.default) : given
  if (!Array.isArray(value) && !isPlainRecord(value)) return value
  if (shape.parts.length === 0) return value

  if (shape.branches.length > 0) {
    // The defaults that all branches share come first, since a condition may depend on them.
    const shared = shape.fields
      .filter(([, field]) => hasDefault(field))
      .map(([name, field]) => [name, field.default])
    const based = Array.isArray(value) ? value : { ...Object.fromEntries(shared), ...value }
    const likely = likelyBranches(shape, based)
    const branch =
      (likely.length > 1 && likely.find((each) => schema.testOf(each.schema)(based))) || likely[0]
    return branch ? fillDefaults(schema, branch.shape, value) : value
  }
  return Array.isArray(value)
    ? value.map((item, index) => fillDefaults(schema, shape.item(index), item))
    : fillFields(schema, shape, value)
}

function fillFields(schema: CompiledSchema, shape: Shape, value: UnknownRecord): UnknownRecord {
  const filled = { ...value }
  for (const key of shape.hasOtherKeys ? new Set([...shape.names, ...Object.keys(value)]) : shape.names) {
    const field = shape.property(key)
    const given = Object.hasOwn(value, key) ? value[key] : undefined
    if (field && (given !== undefined || hasDefault(field))) filled[key] = fillDefaults(schema, field, given)
  }
  return filled
}
