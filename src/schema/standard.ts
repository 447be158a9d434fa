import { type Awaitable, andThen } from '../values/awaitable.js'
import { isPlainRecord } from '../values/record.js'
import type { StandardIssue, StandardResult, StandardSchema } from './kinds.js'
import { runZod, type ZodSchema } from './zod.js'

/** Up to this many values, every issue is worth finding. */
const FEW_VALUES = 2000
const SAMPLE_ITEMS = 25

/**
 * Runs a Standard Schema. The standard has no way to stop early, and a megabyte of `{},` can make millions of issues
 * and exhaust the heap, so a large value goes through the early exit of its library where one is known.
 */
export function runStandardSchema(schema: StandardSchema, value: unknown): Awaitable<StandardResult> {
  if (valuesLeft(value, FEW_VALUES) >= 0) return run(schema, value, false)

  return andThen(run(schema, value, true), (result) => {
    const [first] = result.issues ?? []
    const sample = first && shorten(value)
    if (!first || valuesLeft(sample, FEW_VALUES) < 0) return result
    // A sample that shows the same first issue also shows those after it.
    return andThen(run(schema, sample, false), (fuller) =>
      isSame(fuller.issues?.[0], first) ? fuller : result,
    )
  })
}

function run(schema: StandardSchema, value: unknown, abortEarly: boolean): Awaitable<StandardResult> {
  const standard = schema['~standard']
  if (standard.vendor === 'zod' && 'safeParse' in schema)
    return runZod(schema as StandardSchema & ZodSchema, value, { abortEarly })
  if (standard.vendor === 'valibot' && abortEarly) return Object(schema)['~run']({ value }, { abortEarly })
  return standard.validate(value)
}

/** What is left of `budget` after counting the values in a tree. It stops counting below zero. */
function valuesLeft(value: unknown, budget: number): number {
  let left = budget - 1
  for (const child of Array.isArray(value) ? value : isPlainRecord(value) ? Object.values(value) : []) {
    if (left < 0) break
    left = valuesLeft(child, left)
  }
  return left
}

function shorten(value: unknown): unknown {
  if (Array.isArray(value)) return value.slice(0, SAMPLE_ITEMS).map(shorten)
  if (!isPlainRecord(value)) return value
  return Object.fromEntries(Object.entries(value).map(([key, child]) => [key, shorten(child)]))
}

function isSame(a: StandardIssue | undefined, b: StandardIssue): boolean {
  return a?.message === b.message && keysOf(a).join() === keysOf(b).join()
}

export function keysOf({ path = [] }: StandardIssue): string[] {
  return [...path].map((step) => String(typeof step === 'object' ? step.key : step))
}
