import Libsql from 'libsql'

/** Each entry takes the database one version further. Add to the list; never change what is in it. */
const MIGRATIONS = [
  `CREATE TABLE accounts (
     id INTEGER PRIMARY KEY AUTOINCREMENT,
     name TEXT NOT NULL UNIQUE COLLATE NOCASE,
     passwordHash TEXT NOT NULL,
     role TEXT NOT NULL
   );
   CREATE TABLE books (
     id INTEGER PRIMARY KEY AUTOINCREMENT,
     title TEXT NOT NULL,
     author TEXT NOT NULL,
     year INTEGER,
     priceCents INTEGER NOT NULL
   );
   CREATE TABLE covers (
     bookId INTEGER PRIMARY KEY REFERENCES books ON DELETE CASCADE,
     name TEXT NOT NULL,
     type TEXT NOT NULL,
     bytes BLOB NOT NULL
   );
   CREATE TABLE reviews (
     id INTEGER PRIMARY KEY AUTOINCREMENT,
     bookId INTEGER NOT NULL REFERENCES books ON DELETE CASCADE,
     accountId INTEGER NOT NULL REFERENCES accounts,
     stars INTEGER NOT NULL,
     text TEXT NOT NULL,
     createdAt TEXT NOT NULL
   );
   CREATE INDEX reviewsByBook ON reviews (bookId, createdAt, id);
   CREATE TABLE wishes (id INTEGER PRIMARY KEY AUTOINCREMENT, title TEXT NOT NULL, copies INTEGER NOT NULL);`,
]

type Value = string | number | Buffer | null

export class Database {
  /** Whether this is its first run. */
  readonly isNew: boolean
  readonly #connection: Libsql.Database

  constructor(file: string) {
    this.#connection = new Libsql(file)
    this.#connection.exec('PRAGMA foreign_keys = ON; PRAGMA busy_timeout = 5000')
    const version = this.one<{ user_version: number }>('PRAGMA user_version')?.user_version ?? 0
    if (version > MIGRATIONS.length) throw new Error(`${file} was written by a newer version of the bookshop`)
    for (const [index, migration] of MIGRATIONS.entries()) {
      if (index >= version) {
        this.#connection.exec(`BEGIN; ${migration} PRAGMA user_version = ${index + 1}; COMMIT`)
      }
    }
    this.isNew = version === 0
  }

  all<Row>(sql: string, ...values: Value[]): Row[] {
    return this.#connection.prepare(sql).all(values) as Row[]
  }

  one<Row>(sql: string, ...values: Value[]): Row | undefined {
    return this.all<Row>(sql, ...values)[0]
  }

  /** Gives the id of the row that it inserted, if it did. */
  run(sql: string, ...values: Value[]): number {
    return Number(this.#connection.prepare(sql).run(values).lastInsertRowid)
  }

  count(from: string, ...values: Value[]): number {
    return this.one<{ count: number }>(`SELECT count(*) AS count FROM ${from}`, ...values)?.count ?? 0
  }

  close(): void {
    this.#connection.close()
  }
}
