import { remember, type UnknownRecord } from '../values/record.js'
import { likelyBranches } from './branches.js'
import type { CompiledSchema } from './compiled.js'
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
      return (given) => {
        if (typeof given !== 'object' || given === null) return given
        const value: unknown =
          'toJSON' in given && typeof given.toJSON === 'function' ? given.toJSON() : given
        if (typeof value !== 'object' || value === null) return value
        pruneObject ??= shape.branches.length > 0 ? unionPruner(shape) : objectPruner(shape)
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

  function objectPruner(shape: Shape): PruneObject {
    const namesNoKeys = !shape.closed && !shape.hasOtherKeys && !shape.parts.some((part) => part.properties)
    const keepsAll = namesNoKeys && (shape.type ?? 'object') === 'object'
    const names = [...shape.names]
    const fields = names.map((name) => prunerOf(shape.property(name) as Shape))

    return (value) => {
      if (Array.isArray(value)) {
        // A list where an object belongs has no declared items, and nothing of it may leak when checks are off.
        if ((shape.type ?? 'array') !== 'array') return []
        return value.map((item, index) => prunerOf(shape.item(index))(item))
      }
      if (keepsAll) return value
      const source = value as UnknownRecord
      const copy: UnknownRecord = {}
      for (let index = 0; index < names.length; index++) {
        const name = names[index] as string
        const field = source[name]
        if (field !== undefined)
          copy[name] = typeof field === 'object' ? (fields[index] as Prune)(field) : field
      }
      return shape.hasOtherKeys ? { ...copy, ...otherFields(shape, source) } : copy
    }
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
