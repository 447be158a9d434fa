import { remember } from '../values/record.js'
import { generate } from './generate.js'
import type { Shape } from './shape.js'

export type Stringify = (value: unknown) => string

/** Gives `text` with the JSON of a value after it. One long chain of additions is the quickest for V8 to join. */
type Append = (value: unknown, text?: string) => string

const literal = JSON.stringify

/**
 * Gives what `JSON.stringify` gives, faster, for a value that has been pruned to the shape and has passed its test.
 * Wherever the shape leaves something open, `JSON.stringify` does the work.
 */
export function createStringifier(root: Shape): Stringify {
  const appenders = new Map<Shape, Append>()

  function appenderOf(shape: Shape): Append {
    return remember(appenders, shape, () => {
      // For a recursive shape, which meets itself while it is being built.
      appenders.set(shape, (value, text) => appenderOf(shape)(value, text))
      if (shape.branches.length > 0) return appendAny
      if (shape.type === 'array' && !shape.isTuple) return listAppender(shape)
      return shape.type === 'object' && shape.declaresKeys && !shape.hasOtherKeys
        ? recordAppender(shape)
        : appendAny
    })
  }

  /**
   * A statement that adds `lead` and then a variable to the text. The last quote of a string is left for the next
   * lead. A lead that is known here is merged with what follows, and any other is in the variable `lead`.
   */
  function write(
    shape: Shape,
    variable: string,
    lead: string | undefined,
    label: string,
    parts: unknown[],
  ): string {
    const before = (more: string): string =>
      lead === undefined ? `lead + ${literal(label + more)}` : literal(lead + label + more)
    if (shape.type === 'boolean') return `text += ${variable} ? ${before('true')} : ${before('false')}`
    if (shape.type === 'integer' || shape.type === 'number')
      return `text = text + ${before('')} + ${variable}`
    if (shape.type === 'string')
      return `text = text + ${before('"')} + parts[${parts.push(escapeText) - 1}](${variable})`
    return `text = parts[${parts.push(appenderOf(shape)) - 1}](${variable}, text + ${before('')})`
  }

  function listAppender(shape: Shape): Append {
    const [item, parts] = [shape.item(0), []]
    return generate(parts, [
      "if (value.length === 0) return text + '[]'",
      write(item, 'value[0]', '[', '', parts),
      `for (let i = 1; i < value.length; i++) ${write(item, 'value[i]', `${quoteOf(item)},`, '', parts)}`,
      `return text + ${literal(`${quoteOf(item)}]`)}`,
    ])
  }

  /** What belongs before a field is known here, until a field may be absent. */
  function recordAppender({ fields, required }: Shape): Append {
    const parts: unknown[] = [isWritten]
    const lines = ["let lead = '{', field"]
    let lead: string | undefined = '{'
    for (const [name, shape] of fields) {
      const next = `${quoteOf(shape)},`
      const isPresent: boolean = required.has(name) && shape.type !== undefined
      lines.push(
        `field = value[${literal(name)}]`,
        `if (${isPresent || 'parts[0](field)'}) ${write(shape, 'field', lead, `${literal(name)}:`, parts)}, lead = ${literal(next)}`,
      )
      lead = isPresent ? next : undefined
    }
    return generate(parts, [...lines, `return text + (lead === '{' ? '{}' : lead === ',' ? '}' : '"}')`])
  }

  const append = appenderOf(root)
  return (value) => append(value, '')
}

function quoteOf({ type }: Shape): string {
  return type === 'string' ? '"' : ''
}

function appendAny(value: unknown, text = ''): string {
  return text + (JSON.stringify(value) ?? 'null')
}

/** Below this length, a loop is quicker than the pattern. */
const SHORT = 12
const NEEDS_ESCAPE = /[^ !#-[\]-\ud7ff]/

/** A string as JSON writes it, without its quotes. Most need no change. */
export function escapeText(text: string): string {
  let isPlain = text.length < SHORT || !NEEDS_ESCAPE.test(text)
  for (let index = 0; isPlain && text.length < SHORT && index < text.length; index++) {
    const code = text.charCodeAt(index)
    isPlain = code >= 0x20 && code !== 0x22 && code !== 0x5c && code < 0xd800
  }
  return isPlain ? text : JSON.stringify(text).slice(1, -1)
}

function isWritten(value: unknown): boolean {
  return value !== undefined && typeof value !== 'function' && typeof value !== 'symbol'
}
