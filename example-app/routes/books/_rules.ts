import type { FastifyRequest } from 'fastify'
import { report } from 'routefold'
import type { BookFields } from '../../store/books.js'

export const WRITERS = { permissions: ['book.write'] }

/** What a schema cannot know. All that is wrong is said in one reply. */
export function checkBook(
  request: Pick<FastifyRequest, 'raw' | 'server'>,
  book: BookFields,
  id?: number,
): void {
  const findings = report(request)
  const twin = request.server.books.findEdition(book)
  if (twin && twin.id !== id) findings.error('body.title', `is already in the catalogue as book ${twin.id}`)
  if ((book.year ?? 0) > new Date().getFullYear() + 1) findings.error('body.year', 'is too far in the future')
  if (book.priceCents === 0) findings.info('this book will be given away')
  findings.throwIfErrors(422)
}
