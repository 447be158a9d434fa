import { remember, type UnknownRecord } from '../values/record.js'
import { likelyBranches } from './branches.js'
import type { CompiledSchema } from './compiled.js'
import { generate } from './generate.js'
import { IS_DATE } from './kinds.js'
import type { Shape } from './shape.js'

type Prune = (value: unknown) => unknown
type PruneObject = (value: object) => unknown

/** Makes a function that copies a value as JSON would see it, without the fields that the schema does not declare. */
export function createPruner(schema: CompiledSchema): Prune {
  const pruners = new Map<Shape, Prune>()

  function prunerOf(shape: Shape): Prune {
    return remember(pruners, shape, () => {
      // Built on first use, as a recursive shape contains itself.
      let pruneObject: PruneObject | undefined
      const keepsDates = shape.leaves.some(({ parts }) => parts.some((part) => IS_DATE in part))
      return (given) => {
        if (typeof given !== 'object' || given === null || (keepsDates && given instanceof Date)) return given
        const { toJSON } = given as UnknownRecord
        const value: unknown = typeof toJSON === 'function' ? toJSON.call(given) : given
        if (typeof value !== 'object' || value === null) return value
        pruneObject ??= shape.branches.length > 0 ? unionPruner(shape) : containerPruner(shape)
        return pruneObject(value)
      }
    })
  }

  /** Of the branches that the value satisfies, the one that keeps most: a declared field is never dropped. */
  function unionPruner(shape: Shape): PruneObject {
    return (value) => {
      const copies = likelyBranches(shape, value).map((branch) => ({
        branch,
        copy: prunerOf(branch.shape)(value),
      }))
      if (copies.length < 2) return copies[0]?.copy ?? {}
      const passing = copies.filter(({ branch, copy }) => schema.testOf(branch.schema)(copy))
      if (passing.length < 2) return (passing[0] ?? copies[0])?.copy
      const sizes = passing.map(({ copy }) => JSON.stringify(copy).length)
      return passing[sizes.indexOf(Math.max(...sizes))]?.copy
    }
  }

  /** A list where an object belongs, or the reverse, has nothing declared, so nothing of it leaks when checks are off. */
  function containerPruner(shape: Shape): PruneObject {
    const pruneList = (shape.type ?? 'array') === 'array' ? listPruner(shape) : () => []
    const pruneRecord = (shape.type ?? 'object') === 'object' ? recordPruner(shape) : () => ({})
    return (value) => (Array.isArray(value) ? pruneList(value) : pruneRecord(value as UnknownRecord))
  }

  function listPruner(shape: Shape): (items: unknown[]) => unknown[] {
    if (shape.isTuple) return (items) => items.map((item, index) => prunerOf(shape.item(index))(item))
    const pruneItem = prunerOf(shape.item(0))
    return (items) => items.map(pruneItem)
  }

  function recordPruner(shape: Shape): (source: UnknownRecord) => UnknownRecord {
    if (!shape.declaresKeys) return (source) => source
    const lines = shape.fields.map(([name], index) => {
      const key = JSON.stringify(name)
      return `if ((field = value[${key}]) !== undefined && typeof field !== 'function') copy[${key}] = typeof field === 'object' ? parts[${index}](field) : field`
    })
    const copyNamed = generate<UnknownRecord>(
      shape.fields.map(([, field]) => prunerOf(field)),
      ['let copy = {}, field', ...lines, 'return copy'],
    )
    return shape.hasOtherKeys
      ? (source) => ({ ...copyNamed(source), ...otherFields(shape, source) })
      : copyNamed
  }

  function otherFields(shape: Shape, source: UnknownRecord): UnknownRecord {
    const entries = Object.entries(source).flatMap(([key, value]) => {
      const field = shape.names.has(key) || value === undefined ? undefined : shape.property(key)
      return field ? [[key, prunerOf(field)(value)]] : []
    })
    return Object.fromEntries(entries)
  }

  return prunerOf(schema.shape)
}
