import { isRecord, type UnknownRecord } from '../values/record.js'

export type JsonSchema = boolean | SchemaObject

/** The keywords that routefold reads itself. Ajv sees to the rest. */
export interface SchemaObject {
  [keyword: string]: unknown
  $ref?: string
  type?: string | string[]
  enum?: unknown[]
  required?: string[]
  properties?: Record<string, JsonSchema>
  patternProperties?: Record<string, JsonSchema>
  additionalProperties?: JsonSchema
  unevaluatedProperties?: JsonSchema
  items?: JsonSchema | JsonSchema[]
  additionalItems?: JsonSchema
  allOf?: JsonSchema[]
  anyOf?: JsonSchema[]
  oneOf?: JsonSchema[]
  if?: JsonSchema
  then?: JsonSchema
  else?: JsonSchema
}

export interface StandardIssue {
  readonly message: string
  readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[] | undefined
}

export type StandardResult =
  { readonly value: unknown; readonly issues?: undefined } | { readonly issues: readonly StandardIssue[] }

/** What routefold needs of Standard Schema and of its optional twin, Standard JSON Schema. */
export interface StandardSchema {
  readonly '~standard': {
    readonly vendor: string
    validate(value: unknown): StandardResult | Promise<StandardResult>
    readonly jsonSchema?: Record<Side, (options: UnknownRecord) => UnknownRecord>
  }
}

/** A schema with transforms describes two values: the one it takes and the one it gives. */
export type Side = 'input' | 'output'

export type Schema = JsonSchema | StandardSchema

export function isStandardSchema(value: unknown): value is StandardSchema {
  return (isRecord(value) || typeof value === 'function') && '~standard' in value
}

/** TypeBox marks `Type.Optional(…)` outside JSON Schema: by a symbol in 0.34, by a hidden key in 1.x. */
export function isMarkedOptional(schema: Schema): boolean {
  return isRecord(schema) && (Symbol.for('TypeBox.Optional') in schema || '~optional' in schema)
}

/** The JSON Schema of any schema, or `undefined` for a Standard Schema whose library offers none. */
export function jsonSchemaOf(schema: Schema, side: Side): JsonSchema | undefined {
  if (!isStandardSchema(schema)) return schema
  const described = schema['~standard'].jsonSchema?.[side]({
    target: 'draft-07',
    libraryOptions: { unrepresentable: 'any', errorMode: 'ignore', override: describeZodDate },
  })
  // Zod makes its result a Standard Schema again, by a hidden key.
  return described && { ...described }
}

/** Marks a date-time string that the schema itself wants as a `Date`. */
export const IS_DATE = 'x-date'

interface ZodNode {
  zodSchema: { _zod: { def: { type: string } } }
  jsonSchema: SchemaObject
}

/** JSON Schema has no dates, but JSON delivers each as a date-time string. */
function describeZodDate({ zodSchema, jsonSchema }: ZodNode): void {
  if (zodSchema._zod.def.type === 'date')
    Object.assign(jsonSchema, { type: 'string', format: 'date-time', [IS_DATE]: true })
}

/** The names that an object schema declares at its top level, as far as they can be told without compiling. */
export function declaredNames(schema: Schema): string[] {
  // Zod keeps its fields in `shape`, and Valibot in `entries`.
  const { properties, shape, entries, allOf } = Object(schema) as UnknownRecord
  const fields = isStandardSchema(schema) ? (shape ?? entries) : properties
  const inherited = Array.isArray(allOf) ? allOf.flatMap(declaredNames) : []
  return isRecord(fields) ? [...Object.keys(fields), ...inherited] : inherited
}
