import type { UnknownRecord } from '../values/record.js'
import { allowsTypeOf, hasDefault } from './branches.js'
import type { CompiledSchema } from './compiled.js'
import { fillDefaults } from './defaults.js'
import { parseJson } from './json.js'
import type { Shape } from './shape.js'

const INTEGER = /^[+-]?\d+$/
const DECIMAL = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i
const TRUE = /^(?:true|1|on|yes)$/i
const FALSE = /^(?:false|0|off|no)$/i

/**
 * Reads text fields (params, query, headers, forms) as the types that the schema asks for. Text that is not such a
 * value stays text, and so fails the test that follows.
 */
export function createCoercer(schema: CompiledSchema, maxDepth: number): (fields: UnknownRecord) => unknown {
  function coerceFields(shape: Shape, fields: UnknownRecord): unknown {
    if (shape.branches.length > 0) return coerceUnion(shape, fields, (branch) => coerceFields(branch, fields))
    const coerced: UnknownRecord = {}
    for (const key of Object.keys(fields)) {
      if (key === '__proto__') continue
      const field = shape.property(key)
      const text = fields[key]
      const mayBeAbsent = text === '' && field && (!shape.required.has(key) || hasDefault(field))
      if (mayBeAbsent && (field.upload || !allowsTypeOf(field, text))) continue
      coerced[key] = field ? coerce(field, text) : text
    }
    return coerced
  }

  function coerce(shape: Shape, text: unknown, inList = false): unknown {
    if (shape.branches.length > 0) return coerceUnion(shape, text, (branch) => coerce(branch, text, inList))
    if (shape.type === 'array' && !inList) {
      return [text].flat().map((item, index) => coerce(shape.item(index), item, true))
    }
    if (typeof text !== 'string') return text
    switch (shape.type) {
      case 'integer':
        return INTEGER.test(text) ? readNumber(text) : text
      case 'number':
        return DECIMAL.test(text) ? readNumber(text) : text
      case 'boolean':
        return TRUE.test(text) || (FALSE.test(text) ? false : text)
      case 'null':
        return text === '' || text === 'null' ? null : text
      case 'object':
      case 'array':
        return readJson(text)
      default:
        return text
    }
  }

  /** The first reading that passes wins, unless it would lose something of a text that passes as it is. */
  function coerceUnion(shape: Shape, text: unknown, read: (branch: Shape) => unknown): unknown {
    const readings = shape.branches.map((branch) => ({ branch, value: read(branch.shape) }))
    const passing = readings.filter(({ branch, value }) =>
      schema.testOf(branch.schema)(schema.hasDefaults ? fillDefaults(schema, branch.shape, value) : value),
    )
    const [first] = passing
    if (!first) return (readings.find(({ value }) => value !== text) ?? { value: text }).value
    const isLossy = first.value === null || (typeof first.value === 'number' && String(first.value) !== text)
    return isLossy && passing.some(({ value }) => value === text) ? text : first.value
  }

  function readJson(text: string): unknown {
    try {
      const value = parseJson(text, { maxDepth })
      return typeof value === 'object' ? value : text
    } catch {
      return text
    }
  }

  return (fields) => coerceFields(schema.shape, fields)
}

function readNumber(text: string): number | string {
  const number = Number(text)
  if (Number.isSafeInteger(number)) return number
  return Number.isFinite(number) && /e|\.\d*[1-9]/i.test(text) ? number : text
}
