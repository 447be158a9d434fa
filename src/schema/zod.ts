import type { Awaitable } from '../values/awaitable.js'
import { isPlainRecord, remember, type UnknownRecord } from '../values/record.js'
import type { StandardIssue, StandardResult } from './kinds.js'

interface Parsed {
  data?: unknown
  error?: { issues: StandardIssue[] }
}

export interface ZodSchema {
  safeParse(value: unknown, options: object): Parsed
  safeParseAsync(value: unknown, options: object): Promise<Parsed>
}

const mayBeAsync = new WeakMap<object, boolean>()

/**
 * Zod's Standard Schema entry learns that a schema is async by running it once and dropping the promise. The rule
 * then runs twice, and ends the process if it rejects. So a schema with any code of the user's is run as async.
 */
export function runZod(schema: ZodSchema, value: unknown, options: object): Awaitable<StandardResult> {
  const isAsync = remember(mayBeAsync, schema, () => !('_zod' in schema) || callsUserCode(schema, new Set()))
  return isAsync
    ? schema.safeParseAsync(value, options).then(toResult)
    : toResult(schema.safeParse(value, options))
}

function toResult({ data, error }: Parsed): StandardResult {
  return error ? { issues: error.issues } : { value: data }
}

function callsUserCode(node: unknown, seen: Set<unknown>): boolean {
  if (typeof node !== 'object' || node === null || seen.has(node)) return false
  seen.add(node)
  const definition: UnknownRecord | undefined = Object(node)._zod?.def
  if (
    definition &&
    (definition.transform || /^(?:custom|lazy|promise)$/.test(String(definition.check ?? definition.type)))
  ) {
    return true
  }
  const children = definition ?? (Array.isArray(node) || isPlainRecord(node) ? node : {})
  // `defaultValue` is a getter that calls the user's function.
  return Object.keys(children).some(
    (key) => !(definition && key === 'defaultValue') && callsUserCode(Reflect.get(children, key), seen),
  )
}
