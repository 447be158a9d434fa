import { domainToASCII } from 'node:url'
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

/** Draft-07 also has these four, which ajv-formats lacks. Their checks here are coarse. */
const FORMATS = {
  ...fullFormats,
  iri: (text: string) => !/\s/.test(text) && URL.canParse(text),
  'iri-reference': /^\S*$/,
  'idn-email': /^[^\s@]+@[^\s@]+$/,
  'idn-hostname': (text: string) => domainToASCII(text) !== '',
}

const ANNOTATION = /^(?:x-.*|example|externalDocs|discriminator|xml)$/

export function createTestCompiler(document: SchemaDocument, side: Side): TestCompiler {
  // An instance keeps all that it ever compiled, so each document has its own and both are collected together.
  const ajv = new Ajv2019({
    meta: false,
    validateSchema: false,
    formats: FORMATS,
    // So that 19.99 is a multiple of 0.01, which in binary it is not.
    multipleOfPrecision: 7,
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
  if (typeof node.format === 'string' && !(node.format in FORMATS))
    throw new Error(`unknown format: "${node.format}"`)
  if (node.$ref) adapted.$ref = `#/definitions/${node.$ref}`
  // JSON.parse has already rounded an integer past 2^53, so the handler would see another number than was sent.
  if (side === 'input' && [node.type].flat().includes('integer')) {
    adapted.minimum = Math.max(Number(node.minimum ?? -Infinity), Number.MIN_SAFE_INTEGER)
    adapted.maximum = Math.min(Number(node.maximum ?? Infinity), Number.MAX_SAFE_INTEGER)
  }
  return adapted
}
