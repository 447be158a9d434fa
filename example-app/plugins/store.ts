import type { FastifyInstance } from 'fastify'
import { Accounts } from '../store/accounts.js'
import { Books } from '../store/books.js'
import { dataFile } from '../store/data-folder.js'
import { Database } from '../store/database.js'
import { Reviews } from '../store/reviews.js'
import { addSamples } from '../store/samples.js'
import { Wishes } from '../store/wishes.js'

declare module 'fastify' {
  interface FastifyInstance {
    accounts: Accounts
    books: Books
    reviews: Reviews
    wishes: Wishes
  }
}

export default async function store(app: FastifyInstance): Promise<void> {
  const db = new Database(dataFile('bookshop.db'))
  app.addHook('onClose', async () => db.close())
  app.decorate('accounts', new Accounts(db))
  app.decorate('books', new Books(db))
  app.decorate('reviews', new Reviews(db))
  app.decorate('wishes', new Wishes(db))
  if (db.isNew) await addSamples(app)
}
