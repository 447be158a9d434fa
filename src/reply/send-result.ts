import type { FastifyReply } from 'fastify'
import type { Endpoint } from '../manifest/manifest.js'
import type { Checkers } from '../schema/checker.js'
import { type Awaitable, andThen } from '../values/awaitable.js'
import { isAnswered } from './answered.js'
import { type Envelope, type EnvelopeFormatter, JSON_MEDIA_TYPE } from './envelope.js'
import { setHeaders } from './headers.js'
import { isRawBody, toPayload } from './raw-body.js'
import { existingReport } from './report.js'
import { createDataFilter } from './response-schema.js'
import { isResult, messageFor, type Result, viewOf } from './result.js'
import { defaultMessage, hasNoBody } from './status.js'

export interface ResultSettings {
  checkers: Checkers
  format: EnvelopeFormatter | undefined
  renderView(
    name: string | undefined,
    locals: unknown,
    endpoint: Endpoint,
    reply: FastifyReply,
  ): Promise<string>
  /** The media type that the request accepts, of those that a route `produces`. */
  negotiate(reply: FastifyReply, offered: readonly string[]): string | undefined
}

export type SendResult = (value: unknown, reply: FastifyReply) => Awaitable<void>

/** The one place where a returned value becomes a reply. */
export function createResultSender(endpoint: Endpoint, settings: ResultSettings): SendResult {
  const filterData = createDataFilter(endpoint, settings.checkers)
  const { produces } = endpoint.schema
  const isEnveloped = endpoint.options.envelope !== false

  function sendData(data: unknown, reply: FastifyReply, result?: Result): Awaitable<void> {
    const status = reply.raw.statusCode
    if (data instanceof Error) throw data
    if (typeof data === 'function')
      throw new TypeError(`${endpoint.verb} in ${endpoint.file} gave a function as data`)
    if (hasNoBody(status) || (data == null && status >= 300 && status < 400)) return send(reply, undefined)

    const isRaw = isRawBody(data)
    if (produces && (isRaw || typeof data === 'string') && !reply.hasHeader('content-type')) {
      setNegotiatedType(reply, settings.negotiate(reply, produces))
    }
    if (isRaw || hasForeignType(reply)) return send(reply, toPayload(data ?? undefined, reply))
    if (!isEnveloped && (data === undefined || typeof data === 'string')) return send(reply, data)
    return andThen(filterData(data, status), (filtered) =>
      send(reply, isEnveloped ? wrap(filtered, reply, result) : filtered),
    )
  }

  function wrap(data: unknown, reply: FastifyReply, result: Result | undefined): unknown {
    const status = reply.raw.statusCode
    const envelope: Envelope = {
      code: result?.code ?? status,
      message: result ? messageFor(result) : defaultMessage(status),
      data: data ?? null,
    }
    const reported = existingReport(reply.request)?.notes
    if (reported?.length || result?.info.length)
      envelope.info = [...(reported ?? []), ...(result?.info ?? [])]
    return settings.format ? settings.format(envelope, status) : envelope
  }

  return (value, reply) => {
    if (value === reply || isAnswered(reply)) return
    existingReport(reply.request)?.throwIfErrors()
    if (!isResult(value)) return sendData(value, reply)

    reply.code(value.status)
    setHeaders(reply, value.headers)
    const view = viewOf(value)
    if (!view) return sendData(value.data, reply, value)
    return settings.renderView(view.name, value.data, endpoint, reply).then((html) => send(reply, html))
  }
}

function send(reply: FastifyReply, payload: unknown): void {
  reply.send(payload)
}

function hasForeignType(reply: FastifyReply): boolean {
  const type = reply.getHeader('content-type')
  return type !== undefined && !JSON_MEDIA_TYPE.test(String(type))
}

function setNegotiatedType(reply: FastifyReply, type: string | undefined): void {
  if (!type || type.includes('*') || JSON_MEDIA_TYPE.test(type)) return
  reply.type(type.startsWith('text/') ? `${type}; charset=utf-8` : type)
}
