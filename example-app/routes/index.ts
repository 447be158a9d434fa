import { redirect } from 'routefold'
import type { Handler } from './_routes.js'

export const schema = { hide: true }

export const GET: Handler<'GET /'> = () => redirect('/shop')
