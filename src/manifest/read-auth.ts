import { inspect } from 'node:util'
import type { Complain } from '../problems/problem.js'
import { suggest } from '../problems/spelling.js'
import { isPlainRecord, type UnknownRecord } from '../values/record.js'
import { type Guard, VERBS } from './manifest.js'
import { type PerVerb, readPerVerb } from './per-verb.js'

const RULE_KEYS = ['roles', 'permissions', 'can']

export function readAuth(exports: UnknownRecord, complain: Complain): PerVerb<Guard['rule'] | false> {
  return readPerVerb(exports, 'auth', (rule, label, verb) => {
    if (typeof rule === 'boolean' || rule === 'optional') return rule
    if (!isPlainRecord(rule) || Object.keys(rule).length === 0) {
      const fix = "Use true, false, 'optional' or { roles, permissions, can }."
      complain('AUTH_INVALID', `has ${label} = ${inspect(rule)}, which is not a rule.`, fix)
      return undefined
    }
    for (const [key, value] of Object.entries(rule)) {
      const found = (): string => `has ${label}.${key} = ${inspect(value)}.`
      if (!RULE_KEYS.includes(key)) {
        const known = verb ? RULE_KEYS : [...RULE_KEYS, ...VERBS]
        complain('KEY_UNKNOWN', `has an unknown key ${label}.${key}.`, suggest(key, known))
      } else if (key === 'can') {
        if (typeof value !== 'function') {
          complain('AUTH_INVALID', found(), 'Give a function: (request) => boolean.')
        }
      } else if (!isListOfNames(value)) {
        complain(
          'AUTH_INVALID',
          found(),
          'Give a list of one or more names, or use true for any known caller.',
        )
      }
    }
    return rule
  })
}

function isListOfNames(value: unknown): boolean {
  return (
    Array.isArray(value) && value.length > 0 && [...value].every((name) => typeof name === 'string' && name)
  )
}
