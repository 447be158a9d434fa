import type { Verb } from '../manifest/manifest.js'
import type { MiddlewareOf } from './handler.js'

/** A folder, one verb of a route file, or the path of a route file. */
export type MiddlewareKey<Routes, Folders> = keyof Folders | keyof Routes | PathIn<keyof Routes>

export type MiddlewareAt<Routes, Folders, Key> = MiddlewareOf<
  Key extends keyof Folders ? Folders[Key] : Routes[(Key | `${Verb} ${Key & string}`) & keyof Routes]
>

type PathIn<Key> = Key extends `${string} /${infer Rest}` ? `/${Rest}` : never
