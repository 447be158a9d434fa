import { inspect } from 'node:util'
import { isRecord, type UnknownRecord } from '../values/record.js'
import type { Envelope, Note } from './envelope.js'
import { statusText } from './status.js'

/** What a caller may learn of something thrown. */
export interface Failure {
  status: number
  envelope: Envelope
  /** The thrown value's own fields, or none if it was not meant as an HTTP error. */
  fields: UnknownRecord
}

export interface FailureSettings {
  dev: boolean
  maxErrors: number
}

/** A 4xx that a hook has put on the reply stands in for an error's own status, as @fastify/auth expects. */
export function toFailure(thrown: unknown, { dev, maxErrors }: FailureSettings, ofReply = 500): Failure {
  const own = isRecord(thrown) ? thrown : {}
  const intended = intendedStatus(own)
  const status = intended ?? (ofReply >= 400 && ofReply < 500 ? ofReply : 500)
  const fields = intended ? own : {}
  const isExposed = intended !== undefined && (typeof own.expose === 'boolean' ? own.expose : status < 500)

  const envelope = isExposed
    ? expose(fields, status, maxErrors)
    : { code: status, message: statusText(status) }
  if (dev && status >= 500) {
    const error = asError(thrown)
    Object.assign(envelope, { message: error.message || envelope.message, stack: error.stack })
  }
  return { status, envelope, fields }
}

/** Fastify knows an error only by `instanceof Error`; anything else that it is given becomes a body. */
export function asError(thrown: unknown): Error {
  if (thrown instanceof Error) return thrown
  if (!isRecord(thrown)) {
    return new Error(typeof thrown === 'string' ? thrown : `${inspect(thrown)} was thrown`)
  }
  const message = typeof thrown.message === 'string' ? thrown.message : ''
  return Object.assign(new Error(), thrown, { message, status: intendedStatus(thrown) })
}

function intendedStatus(error: UnknownRecord): number | undefined {
  // The error of an outgoing request carries the other server's status.
  if (error.response != null || String(error.code).startsWith('UND_ERR')) return undefined
  return [error.status, error.statusCode].find(
    (status): status is number => Number.isInteger(status) && Number(status) >= 400 && Number(status) <= 599,
  )
}

function expose(error: UnknownRecord, status: number, maxErrors: number): Envelope {
  const isFastifys = error.name === 'FastifyError' || String(error.code).startsWith('FST_')
  const code = error.customCode ?? (isFastifys ? undefined : error.code)
  const envelope: Envelope = {
    code: typeof code === 'string' || typeof code === 'number' ? code : status,
    message: (typeof error.message === 'string' && error.message) || statusText(status),
  }
  if (Array.isArray(error.errors)) envelope.errors = error.errors.slice(0, maxErrors).map(toEntry)
  else if (error.errors != null) envelope.errors = [toEntry(error.errors)]
  if (error.details !== undefined) envelope.details = error.details
  if (error.info != null) envelope.info = [error.info as Note].flat()
  return envelope
}

function toEntry(entry: unknown): { path?: string; message: string } {
  if (!(entry instanceof Error)) {
    return (isRecord(entry) ? entry : { message: String(entry) }) as { message: string }
  }
  return 'path' in entry ? { path: String(entry.path), message: entry.message } : { message: entry.message }
}
