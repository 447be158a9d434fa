import { remember } from '../values/record.js'
import { generate } from './generate.js'
import type { Shape } from './shape.js'

export type Stringify = (value: unknown) => string

/** Anything but printable text that JSON writes as it is. Surrogates count, since a lone one must be escaped. */
const NEEDS_ESCAPING = /[^ !#-[\]-\ud7ff\ue000-\uffff]/

/**
 * Gives what `JSON.stringify` gives, faster, for a value that has been pruned to the shape and has passed its test.
 * Wherever the shape leaves the keys open, `JSON.stringify` does the work.
 */
export function createStringifier(root: Shape): Stringify {
  const stringifiers = new Map<Shape, Stringify>()
  const inProgress = new Set<Shape>()

  function stringifierOf(shape: Shape): Stringify {
    if (inProgress.has(shape)) return (value) => stringifierOf(shape)(value)
    return remember(stringifiers, shape, () => {
      inProgress.add(shape)
      const stringify = build(shape)
      inProgress.delete(shape)
      return stringify
    })
  }

  function build(shape: Shape): Stringify {
    if (shape.branches.length > 0) return stringifyAny
    if (shape.type === 'array' && !shape.isTuple) {
      return generate(
        [stringifierOf(shape.item(0))],
        [
          "let text = ''",
          "for (let i = 0; i < value.length; i++) text += (i ? ',' : '') + parts[0](value[i])",
          "return '[' + text + ']'",
        ],
      )
    }
    return shape.type === 'object' && shape.declaresKeys && !shape.hasOtherKeys
      ? buildRecord(shape)
      : stringifyAny
  }

  function buildRecord({ fields }: Shape): Stringify {
    const lines = fields.map(([name], index) => {
      const label = `${JSON.stringify(name)}:`
      const [key, first, later] = [name, `{${label}`, `,${label}`].map((text) => JSON.stringify(text))
      return `if (isWritten(field = value[${key}])) text += (text ? ${later} : ${first}) + parts[${index}](field)`
    })
    const parts = [...fields.map(([, field]) => stringifierOf(field)), isWritten]
    return generate(parts, [
      `let text = '', field, isWritten = parts[${fields.length}]`,
      ...lines,
      "return text ? text + '}' : '{}'",
    ])
  }

  return stringifierOf(root)
}

function stringifyAny(value: unknown): string {
  if (typeof value === 'string' && value.length < 256 && !NEEDS_ESCAPING.test(value)) return `"${value}"`
  if (typeof value === 'boolean' || Number.isFinite(value)) return `${value}`
  return JSON.stringify(value) ?? 'null'
}

function isWritten(value: unknown): boolean {
  return value !== undefined && typeof value !== 'function' && typeof value !== 'symbol'
}
