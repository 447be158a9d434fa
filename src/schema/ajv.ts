import { Ajv2019, type ValidateFunction } from 'ajv/dist/2019.js'
import { fullFormats } from 'ajv-formats/dist/formats.js'
import { remember } from '../values/record.js'
import type { SchemaDocument } from './document.js'
import type { JsonSchema, SchemaObject, Side } from './kinds.js'
import { rewriteSchema } from './subschemas.js'
import { type UploadOptions, uploadFault, uploadRulesOf } from './upload.js'

/** Compiles any part of one document, once. The test stops at the first error and never changes the value. */
export type TestCompiler = (schema: JsonSchema) => ValidateFunction

/** Every object seems to have a field of such a name, unless Ajv takes the slower way to look. */
const INHERITED_NAME = new RegExp(`"(?:${Object.getOwnPropertyNames(Object.prototype).join('|')})"`)

const ANNOTATION = /^(?:x-.*|example|externalDocs|discriminator|xml)$/

export function createTestCompiler(document: SchemaDocument, side: Side): TestCompiler {
  // An instance keeps all that it ever compiled, so each document has its own and both are collected together.
  const ajv = new Ajv2019({
    meta: false,
    validateSchema: false,
    formats: fullFormats,
    keywords: [
      { keyword: 'upload', validate: (rules: UploadOptions, value: unknown) => !uploadFault(rules, value) },
    ],
    strict: false,
    strictNumbers: true,
    ownProperties: INHERITED_NAME.test(JSON.stringify([document.root, ...document.definitions.values()])),
    strictSchema: 'log',
    logger: { log: refuseUnknownKeyword, warn: refuseUnknownKeyword, error: refuseUnknownKeyword },
    code: { optimize: false },
  })
  const adapt = (schema: JsonSchema): JsonSchema => rewriteSchema(schema, (node) => adaptNode(node, side))
  const definitions = Object.fromEntries(
    [...document.definitions].map(([key, { schema }]) => [key, adapt(schema)]),
  )
  const tests = new Map<JsonSchema, ValidateFunction>()
  return (schema) => remember(tests, schema, () => ajv.compile({ definitions, allOf: [adapt(schema)] }))
}

/** A misspelt keyword would check nothing. Ajv's other remarks are about style. */
function refuseUnknownKeyword(remark: unknown): void {
  const unknown = /unknown keyword.*/.exec(String(remark))
  if (unknown) throw new Error(unknown[0])
}

function adaptNode(node: SchemaObject, side: Side): SchemaObject {
  const upload = side === 'input' && uploadRulesOf(node)
  if (upload) return { upload }
  const adapted: SchemaObject = Object.fromEntries(
    Object.entries(node).filter(([key]) => !ANNOTATION.test(key)),
  )
  if (node.$ref) adapted.$ref = `#/definitions/${node.$ref}`
  // JSON.parse has already rounded an integer past 2^53, so the handler would see another number than was sent.
  if (side === 'input' && [node.type].flat().includes('integer')) {
    adapted.minimum ??= Number.MIN_SAFE_INTEGER
    adapted.maximum ??= Number.MAX_SAFE_INTEGER
  }
  return adapted
}
