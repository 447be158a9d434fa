import type { Readable } from 'node:stream'
import { Busboy, type BusboyHeaders } from '@fastify/busboy'
import type { FastifyRequest } from 'fastify'
import httpErrors from 'http-errors'
import { messageOf } from '../problems/problem.js'
import type { UnknownRecord } from '../values/record.js'
import { decodeText } from '../values/text.js'
import { addField, fieldName } from './fields.js'
import { charsetOf } from './media-types.js'
import { bodyError } from './parsers.js'

export interface UploadLimits {
  /** Bytes in everything but the files. */
  text: number
  files: number
  fileSize(field: string): number
}

const MAX_PARTS = 1000
/** Room for the parts' headers, and for bytes that the parser has not yet given to a file. */
const OVERHEAD = 256 * 1024
/** What the parser silently puts in place of bytes that it cannot decode. */
const REPLACEMENT = '\uFFFD'

/**
 * Reads an upload into fields and `File`s, in memory. At the first limit it stops reading and lets go of all it
 * holds. It uses the parser inside @fastify/multipart: that plugin cannot be added where the host already has it.
 */
export function readMultipart(
  request: FastifyRequest,
  payload: Readable,
  limits: UploadLimits,
): Promise<UnknownRecord> {
  return new Promise((resolve, reject) => {
    const parts: [name: string, read: () => unknown][] = []
    const bytes = { received: 0, inFiles: 0, inText: 0 }
    const charset = charsetOf(request) ?? 'utf-8'
    let wasReplacementSent = false
    let wasWindows1252Named = charset.endsWith('1252')
    const parser = new Busboy({
      headers: request.raw.headers as BusboyHeaders,
      defCharset: charset,
      limits: { parts: MAX_PARTS, files: limits.files, fieldSize: limits.text },
    })

    function fail(error: Error): void {
      payload.unpipe(parser).off('data', onBytes).pause()
      parts.length = 0
      reject(error)
    }
    const tooLarge = (message: string): void => fail(new httpErrors.PayloadTooLarge(message))
    const tooMuchText = (): void => tooLarge(`the text fields are larger than ${limits.text} bytes`)
    const malformed = (error: unknown): void =>
      fail(bodyError(`is not valid multipart data: ${messageOf(error)}`))

    function onBytes(chunk: Buffer): void {
      if (bytes.received - bytes.inFiles > limits.text + OVERHEAD) tooMuchText()
      bytes.received += chunk.length
      wasReplacementSent ||= chunk.includes(REPLACEMENT)
      wasWindows1252Named ||= chunk.includes('1252\r\n')
    }

    function onField(name: string, value: string, isCut: boolean): void {
      parts.push([name, () => (wasWindows1252Named ? mendWindows1252(value) : value)])
      bytes.inText += Buffer.byteLength(value)
      if (isCut || bytes.inText > limits.text) tooMuchText()
      if (value.includes(REPLACEMENT) && !wasReplacementSent) {
        fail(bodyError(`is not valid ${charset.toUpperCase()}`, `body.${name}`))
      }
    }

    function onFile(name: string, stream: Readable, fileName: string, type: string): void {
      const chunks: Buffer[] = []
      const maxSize = limits.fileSize(fieldName(name))
      let size = 0
      stream.on('error', malformed).on('data', (chunk: Buffer) => {
        chunks.push(chunk)
        size += chunk.length
        bytes.inFiles += chunk.length
        if (size > maxSize) tooLarge(`the file in "${name}" is larger than ${maxSize} bytes`)
      })
      // A browser sends a nameless, empty file for an input that was left alone.
      parts.push([
        name,
        () => (fileName || size > 0 ? new File(chunks.splice(0), fileName, { type }) : undefined),
      ])
    }

    function onFinish(): void {
      const fields: UnknownRecord = Object.create(null)
      for (const [name, read] of parts) {
        const value = read()
        if (value !== undefined) addField(fields, name, value)
      }
      resolve(fields)
    }

    parser
      .on('field', (name, value, _, isCut) => onField(unescapeName(name), value, isCut))
      .on('file', (name, stream, fileName, _, type) =>
        onFile(unescapeName(name), stream, unescapeName(fileName), type),
      )
      .on('filesLimit', () => tooLarge(`there are more than ${limits.files} files`))
      .on('partsLimit', () => tooLarge(`there are more than ${MAX_PARTS} parts`))
      .on('error', malformed)
      .on('finish', onFinish)
    payload.on('error', malformed).on('data', onBytes).pipe(parser)
  })
}

/** The three escapes that browsers apply to names in a part's header. */
function unescapeName(name = ''): string {
  return name.replace(/%(?:22|0D|0A)/g, decodeURIComponent)
}

/** On some Node versions the parser reads Windows-1252 as Latin-1, which turns "€" into a control character. */
function mendWindows1252(text: string): string {
  return text.replace(/[\x80-\x9f]/g, (control) => decodeText(Buffer.from(control, 'latin1'), 'windows-1252'))
}
