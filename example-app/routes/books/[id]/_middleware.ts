import { httpErrors } from 'routefold'
import type { Middleware } from '../../_routes.js'

export const middleware = (async ({ params, server }, _reply, next) => {
  // Middleware runs before validation, so the parameter is still text.
  const book = /^\d{1,15}$/.test(params.id) && server.books.find(Number(params.id))
  if (!book) throw new httpErrors.NotFound('no such book')
  return next({ book })
}) satisfies Middleware<'/books/[id]'>
