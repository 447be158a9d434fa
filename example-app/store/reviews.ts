import type { CursorWindow } from 'routefold'
import type { Database } from './database.js'

export interface ReviewFields {
  stars: number
  text: string
}

export interface Review extends ReviewFields {
  id: number
  accountId: number
  author: string
  createdAt: string
}

export type ReviewWindow = CursorWindow<Pick<Review, 'createdAt' | 'id'>>

const OF_BOOK = `SELECT reviews.*, name AS author FROM reviews JOIN accounts ON accounts.id = accountId WHERE bookId = ?`

export class Reviews {
  readonly #db: Database

  constructor(db: Database) {
    this.#db = db
  }

  list(bookId: number, { since, before, until, order, limit }: ReviewWindow): Review[] {
    const bounds = Object.entries({ '>': since, '<': before, '<=': until }).flatMap(([operator, position]) =>
      position
        ? [
            {
              sql: `AND (createdAt, reviews.id) ${operator} (?, ?)`,
              values: [position.createdAt, position.id],
            },
          ]
        : [],
    )
    const sql = `${OF_BOOK} ${bounds.map(({ sql }) => sql).join(' ')} ORDER BY createdAt ${order}, reviews.id ${order} LIMIT ?`
    return this.#db.all(sql, bookId, ...bounds.flatMap(({ values }) => values), limit)
  }

  count(): number {
    return this.#db.count('reviews')
  }

  find(bookId: number, id: number): Review | undefined {
    return this.#db.one(`${OF_BOOK} AND reviews.id = ?`, bookId, id)
  }

  add(bookId: number, accountId: number, { stars, text }: ReviewFields): Review {
    const sql = 'INSERT INTO reviews (bookId, accountId, stars, text, createdAt) VALUES (?, ?, ?, ?, ?)'
    return this.find(
      bookId,
      this.#db.run(sql, bookId, accountId, stars, text, new Date().toISOString()),
    ) as Review
  }

  replace(review: Review, { stars, text }: ReviewFields): Review {
    this.#db.run('UPDATE reviews SET stars = ?, text = ? WHERE id = ?', stars, text, review.id)
    return { ...review, stars, text }
  }

  remove(id: number): void {
    this.#db.run('DELETE FROM reviews WHERE id = ?', id)
  }
}
