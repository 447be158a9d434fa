import type { ValidateFunction } from 'ajv'
import { createTestCompiler, type TestCompiler } from './ajv.js'
import { type SharedSchemas, toDocument } from './document.js'
import type { JsonSchema, Side } from './kinds.js'
import { type Shape, Shapes } from './shape.js'

/** A JSON Schema made ready for use. Its tests are compiled as they are asked for. */
export interface CompiledSchema {
  root: JsonSchema
  shape: Shape
  hasDefaults: boolean
  testOf: TestCompiler
}

export function compileSchema(schema: JsonSchema, side: Side, shared: SharedSchemas): CompiledSchema {
  const document = toDocument(schema, shared)
  const { root, definitions } = document
  return {
    root,
    shape: new Shapes(document).of([root]),
    hasDefaults: JSON.stringify([root, ...definitions.values()]).includes('"default":'),
    testOf: createTestCompiler(document, side),
  }
}

/** The first of a shape's parts that rejects the value; its `errors` say why. */
export function failingTest(
  { testOf }: CompiledSchema,
  shape: Shape,
  value: unknown,
): ValidateFunction | undefined {
  for (const part of shape.parts) {
    const test = testOf(part)
    if (!test(value)) return test
  }
  return undefined
}
