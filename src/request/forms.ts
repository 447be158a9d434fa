import type { Readable } from 'node:stream'
import type { FastifyInstance, FastifyRequest } from 'fastify'
import { isList } from '../schema/branches.js'
import type { Shape } from '../schema/shape.js'
import type { UnknownRecord } from '../values/record.js'
import type { Limits } from './limits.js'
import { MULTIPART, URL_ENCODED } from './media-types.js'
import { bodyError, setParser } from './parsers.js'
import { parseUrlEncoded } from './url-encoded.js'

export interface FormSettings {
  limits: Limits
  /** The shape of the body that the request's route declares. */
  bodyShapeOf(request: FastifyRequest): Shape | undefined
  /** Sees the fields before anything else does, and may refuse them. */
  inspect(fields: UnknownRecord, request: FastifyRequest): UnknownRecord
}

export function setUrlEncodedParser(scope: FastifyInstance, { limits, inspect }: FormSettings): void {
  setParser(scope, URL_ENCODED, limits, (bytes, charset, request) =>
    inspect(parseUrlEncoded(bytes, charset), request),
  )
}

export function setMultipartParser(
  scope: FastifyInstance,
  { limits, bodyShapeOf, inspect }: FormSettings,
): void {
  scope.removeContentTypeParser(MULTIPART)
  scope.addContentTypeParser(MULTIPART, async (request: FastifyRequest, payload: Readable) => {
    const { readMultipart } = await import('./multipart.js')
    const shape = bodyShapeOf(request)
    const fields = await readMultipart(request, payload, {
      text: request.routeOptions.bodyLimit,
      files: limits.files,
      fileSize: (name) => declaredSize(shape?.fieldsNamed(name) ?? []) ?? limits.fileSize,
    }).catch((error: unknown) => Promise.reject(bodyError(error)))
    return inspect(fields, request)
  })
}

function declaredSize(fields: readonly Shape[]): number | undefined {
  const files = fields.flatMap((field) => (isList(field) ? field.item(0).leaves : field))
  const sizes = files.flatMap(({ upload }) => upload?.maxSize ?? [])
  return sizes.length > 0 ? Math.max(...sizes) : undefined
}
