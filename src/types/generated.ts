/** What a generated `_routes.ts` refers to. Committed files depend on these names and their parameters. */
import type { Verb } from '../manifest/manifest.js'
import type { MiddlewareOf } from './handler.js'

export type { HandlerOf, RequestOf } from './handler.js'
export type { Folder, Route } from './route.js'

/** A folder, one verb of a route file, or the path of a route file. */
export type MiddlewareKey<Routes, Folders> = keyof Folders | keyof Routes | PathIn<keyof Routes>

export type MiddlewareAt<Routes, Folders, Key> = MiddlewareOf<
  Key extends keyof Folders ? Folders[Key] : Routes[(Key | `${Verb} ${Key & string}`) & keyof Routes]
>

type PathIn<Key> = Key extends `${string} /${infer Rest}` ? `/${Rest}` : never
