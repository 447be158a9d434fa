export interface ErrorEntry {
  path?: string
  message: string
}

/** A reply's JSON body, as the server wraps it. */
export interface ReplyEnvelope<Data = unknown> {
  code: number | string
  message: string
  data?: Data
  errors?: ErrorEntry[]
  details?: unknown
  info?: (string | { message: string })[]
}

/**
 * Thrown for every call that gives no data. Besides the server's own codes, `code` may be `NETWORK_ERROR`
 * (`status` is then 0) or `NOT_JSON`, as when a proxy answers with a page.
 */
export class ApiError extends Error {
  override readonly name = 'ApiError'
  readonly status: number
  readonly code: number | string
  readonly errors: ErrorEntry[]
  readonly envelope: ReplyEnvelope
  readonly response: Response | undefined

  constructor(envelope: ReplyEnvelope, response?: Response, options?: { cause: unknown }) {
    super(envelope.message, options)
    this.status = response?.status ?? 0
    this.code = envelope.code
    this.errors = envelope.errors ?? []
    this.envelope = envelope
    this.response = response
  }
}
