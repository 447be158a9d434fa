import { Readable } from 'node:stream'
import type { FastifyReply, onSendHookHandler } from 'fastify'

/** Bytes in any of their forms. They are sent as they are. */
export type RawBody = ArrayBufferView | ArrayBuffer | Blob | NodeJS.ReadableStream | ReadableStream | Response

export function isRawBody(value: unknown): value is RawBody {
  if (typeof value !== 'object' || value === null) return false
  const prototype: unknown = Object.getPrototypeOf(value)
  if (prototype === Object.prototype || prototype === Array.prototype) return false
  const { pipe, getReader } = value as { pipe?: unknown; getReader?: unknown }
  const isStream = typeof pipe === 'function' || typeof getReader === 'function'
  return (
    isStream ||
    ArrayBuffer.isView(value) ||
    value instanceof ArrayBuffer ||
    value instanceof Blob ||
    isResponse(value)
  )
}

/** Fastify sends every raw body but these two. */
export function toPayload(body: unknown, reply: FastifyReply): unknown {
  if (body instanceof ArrayBuffer) return Buffer.from(body)
  if (!(body instanceof Blob)) return body
  if (!reply.hasHeader('content-type')) reply.type(body.type || 'application/octet-stream')
  return body.stream()
}

/** Keeps the headers of a HEAD reply and drops its body. Fastify's own hook reads a stream to its end, if it has one. */
export const dropBody: onSendHookHandler = (_request, reply, payload, done) => {
  let body = payload
  if (isResponse(payload)) {
    reply.code(payload.status)
    for (const [name, value] of payload.headers) reply.header(name, value)
    body = payload.body
  }
  if (typeof body === 'string' || Buffer.isBuffer(body)) {
    reply.header('content-length', Buffer.byteLength(body))
  } else if (body instanceof ReadableStream) body.cancel().catch(ignore)
  else if (body instanceof Readable) body.on('error', ignore).destroy()
  done(null, null)
}

function isResponse(value: unknown): value is Response {
  return Object.prototype.toString.call(value) === '[object Response]'
}

function ignore(): void {}
