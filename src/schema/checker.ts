import { type Awaitable, andThen } from '../values/awaitable.js'
import { remember, type UnknownRecord } from '../values/record.js'
import { isList } from './branches.js'
import { createCoercer } from './coerce.js'
import { compileSchema } from './compiled.js'
import { fillDefaults } from './defaults.js'
import type { SharedSchemas } from './document.js'
import { explain, type FieldError, fromIssues } from './explain.js'
import {
  isMarkedOptional,
  isStandardSchema,
  type JsonSchema,
  jsonSchemaOf,
  type Schema,
  type StandardSchema,
} from './kinds.js'
import { createPruner } from './prune.js'
import type { Shape } from './shape.js'
import { runStandardSchema } from './standard.js'
import { createStringifier, type Stringify } from './stringify.js'

export type Checked = { value: unknown; errors?: undefined } | { errors: FieldError[] }

export interface InputChecker {
  /** Unknown for a Standard Schema whose library cannot describe it. */
  shape: Shape | undefined
  /** Checks a value as it is. `path` begins the path of each error. */
  check(value: unknown, path: string): Awaitable<Checked>
  /** Checks fields that arrived as text. */
  checkText(fields: UnknownRecord, path: string): Awaitable<Checked>
}

export interface OutputChecker {
  /** Leaves out undeclared fields, and checks the rest. */
  check(data: unknown): Awaitable<Checked>
  /** A faster `JSON.stringify` for what `check` gave. */
  stringify?: Stringify | undefined
}

export interface CheckerSettings {
  shared: () => SharedSchemas
  maxErrors: number
  maxDepth: number
  validateResponses: boolean
}

/** Compiles each schema when it is first needed, and once however many routes share it. */
export class Checkers {
  readonly #settings: CheckerSettings
  readonly #inputs = new WeakMap<object, InputChecker>()
  readonly #outputs = new WeakMap<object, OutputChecker>()

  constructor(settings: CheckerSettings) {
    this.#settings = settings
  }

  input(schema: Schema): InputChecker {
    return remember(this.#inputs, Object(schema), () =>
      isStandardSchema(schema) ? standardInput(schema, this.#settings) : jsonInput(schema, this.#settings),
    )
  }

  output(schema: Schema): OutputChecker {
    return remember(this.#outputs, Object(schema), () =>
      isStandardSchema(schema) ? standardOutput(schema, this.#settings) : jsonOutput(schema, this.#settings),
    )
  }
}

function jsonInput(source: JsonSchema, { shared, maxErrors, maxDepth }: CheckerSettings): InputChecker {
  const schema = compileSchema(source, 'input', shared())
  const test = schema.testOf(schema.root)
  const coerce = createCoercer(schema, maxDepth)
  const isOptional = isMarkedOptional(source)

  function check(given: unknown, path: string): Checked {
    const value = schema.hasDefaults ? fillDefaults(schema, schema.shape, given) : given
    if ((value === undefined && isOptional) || test(value)) return { value }
    return { errors: explain(schema, value, path, maxErrors) }
  }
  return { shape: schema.shape, check, checkText: (fields, path) => check(coerce(fields), path) }
}

function jsonOutput(
  source: JsonSchema,
  { shared, maxErrors, validateResponses }: CheckerSettings,
): OutputChecker {
  const schema = compileSchema(source, 'output', shared())
  const test = validateResponses ? schema.testOf(schema.root) : () => true
  const prune = createPruner(schema)
  return {
    check(data) {
      const value = prune(data ?? null)
      return test(value) ? { value } : { errors: explain(schema, value, 'data', maxErrors) }
    },
    stringify: validateResponses ? createStringifier(schema.shape) : undefined,
  }
}

function standardInput(schema: StandardSchema, { maxErrors }: CheckerSettings): InputChecker {
  const described = jsonSchemaOf(schema, 'input')
  const shape = described === undefined ? undefined : compileSchema(described, 'input', {}).shape
  const lists = [...new Set(shape?.leaves.flatMap(({ names }) => [...names]))].filter((name) => {
    const fields = shape?.fieldsNamed(name).filter(({ type }) => type !== 'null') ?? []
    return fields.length > 0 && fields.every(isList)
  })
  const check = (value: unknown, path: string): Awaitable<Checked> =>
    runStandard(schema, value, path, maxErrors)

  // The text is the schema's to convert. That `t=a` is a list of one is a matter of URL syntax.
  function checkText(fields: UnknownRecord, path: string): Awaitable<Checked> {
    const copy = { ...fields }
    for (const name of lists) if (copy[name] !== undefined) copy[name] = [copy[name]].flat()
    return check(copy, path)
  }
  return { shape, check, checkText }
}

/**
 * A Standard Schema drops undeclared fields by itself. Where it refuses, it gets a second look at the data as JSON
 * would carry it: dates as strings, and without the fields that a strict object rejects.
 */
function standardOutput(
  schema: StandardSchema,
  { maxErrors, validateResponses }: CheckerSettings,
): OutputChecker {
  const described = jsonSchemaOf(schema, 'input')
  const prune = described === undefined ? undefined : createPruner(compileSchema(described, 'output', {}))
  const run = (value: unknown): Awaitable<Checked> => runStandard(schema, value, 'data', maxErrors)

  const check = (data: unknown): Awaitable<Checked> =>
    andThen(run(data), (first) => {
      if (!first.errors) return first
      const value = prune ? prune(data ?? null) : JSON.parse(JSON.stringify(data ?? null))
      return andThen(run(value), (second) =>
        second.errors && prune && !validateResponses ? { value } : second,
      )
    })
  return { check }
}

function runStandard(
  schema: StandardSchema,
  value: unknown,
  path: string,
  limit: number,
): Awaitable<Checked> {
  return andThen(runStandardSchema(schema, value), (result) =>
    result.issues ? { errors: fromIssues(result.issues, path, limit) } : { value: result.value },
  )
}
