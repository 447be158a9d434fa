import type { Endpoint } from '../manifest/manifest.js'
import type { Checkers, OutputChecker } from '../schema/checker.js'
import { summarize } from '../schema/explain.js'
import type { Schema } from '../schema/kinds.js'
import { type Awaitable, andThen } from '../values/awaitable.js'

export type DataFilter = (data: unknown, status: number) => Awaitable<unknown>

/** Gives the part of `data` that the endpoint's `response` declares, and throws if that does not match. */
export function createDataFilter(
  { schema: { response }, file, verb }: Endpoint,
  checkers: Checkers,
): DataFilter {
  if (!response) return (data) => data
  const byStatus = new Map<number, OutputChecker>()

  function checkerFor(status: number, schemas: Record<string, Schema | null>): OutputChecker {
    const schema = schemaForStatus(schemas, status)
    const checker = schema === undefined ? (value: unknown) => ({ value }) : checkers.output(schema)
    byStatus.set(status, checker)
    return checker
  }

  function schemaForStatus(schemas: Record<string, Schema | null>, status: number): Schema | undefined {
    const key = [String(status), `${Math.floor(status / 100)}xx`, 'default'].find((each) => each in schemas)
    if (key) return schemas[key] ?? { type: 'null' }
    if (status >= 300) return undefined
    // `created(user)` under `{ 200: User }` must not send the fields that User leaves out.
    const successes = Object.entries(schemas).filter(
      ([each, schema]) => each.startsWith('2') && schema !== null,
    )
    if (successes.length < 2) return successes[0]?.[1] ?? undefined
    throw new Error(`${verb} in ${file} answered ${status}, for which its response schema has no entry`)
  }

  return (data, status) =>
    andThen((byStatus.get(status) ?? checkerFor(status, response))(data), (checked) => {
      if (!checked.errors) return checked.value
      const message = `${verb} in ${file} broke its response schema: ${summarize(checked.errors)}`
      throw Object.assign(new Error(message), { errors: checked.errors })
    })
}
