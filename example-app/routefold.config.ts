import type { Config } from 'routefold'
import { localSecret } from './store/data-folder.js'

declare module 'routefold' {
  interface User {
    /** The account's id. */
    sub: string
    roles: string[]
  }
}

export default {
  auth: {
    jwt: { secret: process.env.JWT_SECRET || localSecret('jwt-secret'), expiresIn: '12h' },
    authorize: ({ roles }) => ({ roles, permissions: roles.includes('staff') ? ['book.write'] : [] }),
  },
  openapi: { info: { title: 'Bookshop', version: '1.0.0' } },
  docs: true,
  cors: true,
  methodOverride: true,
} satisfies Config
