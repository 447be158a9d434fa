import type { FastifyInstance } from 'fastify'
import { localSecret } from './data-folder.js'

const BOOKS: [title: string, author: string, year: number][] = [
  ['Pride and Prejudice', 'Jane Austen', 1813],
  ['Emma', 'Jane Austen', 1815],
  ['Frankenstein', 'Mary Shelley', 1818],
  ['Jane Eyre', 'Charlotte Brontë', 1847],
  ['Wuthering Heights', 'Emily Brontë', 1847],
  ['Moby-Dick', 'Herman Melville', 1851],
  ['Great Expectations', 'Charles Dickens', 1861],
  ['Les Misérables', 'Victor Hugo', 1862],
  ['Crime and Punishment', 'Fyodor Dostoevsky', 1866],
  ['Middlemarch', 'George Eliot', 1872],
  ['The Time Machine', 'H. G. Wells', 1895],
  ['Dracula', 'Bram Stoker', 1897],
]

export async function addSamples({ books, accounts, reviews }: FastifyInstance): Promise<void> {
  const added = BOOKS.map(([title, author, year]) => books.add({ title, author, year, priceCents: 899 }))
  const staff = await accounts.add('staff', localSecret('staff-password'), 'staff')
  if (staff && added[0]) reviews.add(added[0].id, staff.id, { stars: 5, text: 'A sample review.' })
}
