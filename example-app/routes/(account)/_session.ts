import type { FastifyInstance } from 'fastify'
import { Type } from 'routefold'
import type { Account } from '../../store/accounts.js'

export const Credentials = Type.Object(
  {
    name: Type.String({ pattern: '^[\\w.-]{2,40}$', examples: ['reader'] }),
    password: Type.String({ minLength: 10, maxLength: 200, format: 'password' }),
  },
  { $id: 'Credentials', additionalProperties: false },
)

export const Session = Type.Object({ token: Type.String() }, { $id: 'Session' })

export function sessionFor(server: FastifyInstance, { id, role }: Account): { token: string } {
  return { token: server.signToken({ sub: String(id), roles: [role] }) }
}
