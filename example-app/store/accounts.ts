import { randomBytes, scrypt, timingSafeEqual } from 'node:crypto'
import type { Database } from './database.js'

export interface Account {
  id: number
  name: string
  role: 'member' | 'staff'
}

export class Accounts {
  readonly #db: Database

  constructor(db: Database) {
    this.#db = db
  }

  /** Gives nothing if the name is taken. */
  async add(name: string, password: string, role: Account['role']): Promise<Account | undefined> {
    const salt = randomBytes(16).toString('hex')
    const passwordHash = `scrypt:${salt}:${(await hash(password, salt)).toString('hex')}`
    if (this.#db.count('accounts WHERE name = ?', name) > 0) return undefined
    const id = this.#db.run(
      'INSERT INTO accounts (name, passwordHash, role) VALUES (?, ?, ?)',
      name,
      passwordHash,
      role,
    )
    return { id, name, role }
  }

  async logIn(name: string, password: string): Promise<Account | undefined> {
    const row = this.#db.one<Account & { passwordHash: string }>(
      'SELECT * FROM accounts WHERE name = ?',
      name,
    )
    const [, salt = '', expected = ''] = row?.passwordHash.split(':') ?? []
    // Hashed for unknown names too, so that the time taken does not tell them apart.
    const found = await hash(password, salt)
    return row && timingSafeEqual(found, Buffer.from(expected, 'hex')) ? row : undefined
  }

  count(): number {
    return this.#db.count('accounts')
  }
}

function hash(password: string, salt: string): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const cost = { N: 2 ** 15, r: 8, p: 3, maxmem: 64 * 1024 * 1024 }
    scrypt(password.normalize(), salt, 32, cost, (error, key) => (error ? reject(error) : resolve(key)))
  })
}
