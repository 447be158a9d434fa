import fc from 'fast-check'

/** File and folder names, each with what it matches and how strongly: a model of the grammar apart from the router. */
const STEPS = [
  ...['a', 'b', 'ab', 'é', 'x:y', 'v1.0', 'a*'].map((text) => ({
    name: () => text,
    rank: 0,
    read: (s) => (s === text ? [] : null),
  })),
  { name: (n) => `[${n}].csv`, rank: 1, read: (s) => /^(.+)\.csv$/.exec(s)?.slice(1) ?? null },
  { name: (n) => `[${n}]`, rank: 2, read: (s) => [s] },
]
const REST = { name: (n) => `[...${n}]`, rank: 3, isRest: true }

const step = fc.constantFrom(...STEPS)

const route = fc.record({
  steps: fc.array(step, { maxLength: 3 }),
  ending: fc.constantFrom('file', 'file', 'index', 'rest', 'optional', 'optional rest'),
  group: fc.option(fc.tuple(fc.nat(3), fc.constantFrom('(g)', '(h)')), { freq: 2 }),
  verb: fc.constantFrom('GET', 'GET', 'DELETE'),
  paramStem: fc.constantFrom('p', 'the-id'),
})

function toFile({ steps, ending, group, verb, paramStem }) {
  const last = { rest: REST, 'optional rest': REST, optional: STEPS.at(-1) }[ending]
  const all = last ? [...steps, last] : steps
  const names = all.map((each, depth) => each.name(`${paramStem}${depth}`))
  const isOptional = ending.startsWith('optional')
  if (isOptional) names.push(`[${names.pop()}]`)
  if (ending === 'index' || names.length === 0) names.push('index')
  if (group) names.splice(Math.min(group[0], names.length - 1), 0, group[1])
  return { key: `${names.join('/')}.js`, verb, paramStem, patterns: isOptional ? [steps, all] : [all] }
}

const signature = (pattern) => pattern.map((each) => each.name('')).join('/')

/** Valid trees: a file that would clash with an earlier one is left out. */
export const trees = fc.array(route, { minLength: 1, maxLength: 12 }).map((routes) => {
  const taken = new Set()
  return routes.map(toFile).filter(({ key, verb, patterns }) => {
    const claims = [key, ...patterns.map((pattern) => `${verb} ${signature(pattern)}`)]
    return !claims.some((claim) => taken.has(claim)) && claims.map((claim) => taken.add(claim))
  })
})

export const urls = fc.array(
  fc.constantFrom('a', 'b', 'ab', 'é', 'x:y', 'v1.0', 'a*', 'q.csv', 'a.csv', 'zz'),
  { maxLength: 4 },
)

function match(pattern, segments, paramStem) {
  const params = {}
  for (const [depth, each] of pattern.entries()) {
    if (depth >= segments.length) return null
    if (each.isRest) return { ...params, [paramStem + depth]: segments.slice(depth).join('/') }
    const values = each.read(segments[depth])
    if (!values) return null
    if (values.length > 0) params[paramStem + depth] = values[0]
  }
  return pattern.length === segments.length ? params : null
}

/** What the grammar says of a request: a status, and for 200 the file and its parameters. */
export function expectedAnswer(files, verb, segments) {
  const matches = files
    .flatMap((file) =>
      file.patterns.map((pattern) => ({ file, pattern, params: match(pattern, segments, file.paramStem) })),
    )
    .filter(({ params }) => params)
    .map((each) => ({ ...each, strength: each.pattern.map(({ rank }) => rank).join('') }))
  const [strongest] = matches.map(({ strength }) => strength).sort()
  const found = matches.find(({ strength, file }) => strength === strongest && file.verb === verb)
  return found
    ? { code: 200, data: { key: found.file.key, params: found.params } }
    : { code: matches.length > 0 ? 405 : 404 }
}

/** A URL that a pattern matches. */
export const exampleOf = (pattern) =>
  pattern.map((each) => each.name('').replace('[...]', 'zz').replace('[]', 'zz'))
