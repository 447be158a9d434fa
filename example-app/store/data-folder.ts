import { randomBytes } from 'node:crypto'
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'

export function dataFile(name: string): string {
  const folder = process.env.BOOKSHOP_DATA || join(import.meta.dirname, '../data')
  mkdirSync(folder, { recursive: true })
  return join(folder, name)
}

/** A random secret that is made on first use and kept in the data folder, so that none is in the repository. */
export function localSecret(name: string): string {
  const file = dataFile(name)
  if (!existsSync(file)) writeFileSync(file, randomBytes(32).toString('base64url'), { mode: 0o600 })
  return readFileSync(file, 'utf8').trim()
}
