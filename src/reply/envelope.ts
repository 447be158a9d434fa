/** A remark that travels in a reply's `info` list. */
export type Note = string | { message: string; [detail: string]: unknown }

/** What every JSON reply looks like. A success has `data`; an error may have the fields after it. */
export interface Envelope<Data = unknown> {
  code: number | string
  message: string
  data?: Data
  errors?: { path?: string; message: string }[]
  details?: unknown
  info?: Note[]
  /** Of a 5xx, when the app runs with `dev: true`. */
  stack?: string
}

/** Gives the body to send in place of the standard envelope. */
export type EnvelopeFormatter = (envelope: Envelope, status: number) => unknown

export const JSON_TYPE = 'application/json; charset=utf-8'
export const JSON_MEDIA_TYPE = /^application\/(?:[^\s;]+\+)?json\s*(?:;|$)/i
