import type { Database } from './database.js'

export interface Wish {
  title: string
  copies: number
}

/** The books that visitors have asked the shop to stock. */
export class Wishes {
  readonly #db: Database

  constructor(db: Database) {
    this.#db = db
  }

  latest(limit: number): Wish[] {
    return this.#db.all('SELECT title, copies FROM wishes ORDER BY id DESC LIMIT ?', limit)
  }

  add({ title, copies }: Wish): void {
    this.#db.run('INSERT INTO wishes (title, copies) VALUES (?, ?)', title, copies)
  }
}
