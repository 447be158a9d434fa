import { validateHeaderName, validateHeaderValue } from 'node:http'
import type { FastifyReply } from 'fastify'

/** Throws at a header that HTTP cannot carry. Node would notice only while writing, too late for an envelope. */
export function setHeaders(reply: FastifyReply, headers: object): void {
  const entries = Object.entries(headers).filter(([, value]) => value !== undefined)
  for (const [name, value] of entries) checkHeader(name, value)
  for (const [name, value] of entries) reply.header(name, value)
}

const DESCRIBES_THE_BODY = /^(?:content-(?:encoding|disposition|length)|etag|last-modified)$/

/** Removes what was said of a body that will not be sent after all, and any header that could not be sent at all. */
export function clearBodyHeaders(reply: FastifyReply): void {
  for (const [name, value] of Object.entries(reply.getHeaders())) {
    try {
      checkHeader(name, value)
      if (DESCRIBES_THE_BODY.test(name)) reply.removeHeader(name)
    } catch {
      reply.removeHeader(name)
    }
  }
}

function checkHeader(name: string, value: unknown): void {
  validateHeaderName(name)
  validateHeaderValue(name, String(value))
}
