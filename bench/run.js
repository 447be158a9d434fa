import { cpus, totalmem } from 'node:os'

const SUITES = {
  throughput: () => import('./throughput.js'),
  startup: () => import('./startup.js'),
  builds: () => import('./builds.js'),
  reload: () => import('./reload.js'),
  types: () => import('./types.js'),
  live: () => import('./live.js'),
  limits: () => import('./limits.js'),
  brackets: () => import('./brackets.js'),
  soak: () => import('./soak.js'),
  nginx: () => import('./nginx.js'),
}

const asked = process.argv.slice(2)
const unknown = asked.find((name) => !(name in SUITES))
if (unknown) {
  throw new Error(`There is no benchmark "${unknown}". Choose from: ${Object.keys(SUITES).join(', ')}`)
}

console.log(
  `Node ${process.version}, ${cpus().length} cores of ${cpus()[0].model}, ${Math.round(totalmem() / 2 ** 30)} GiB`,
)
for (const name of asked.length > 0 ? asked : ['throughput', 'startup', 'builds', 'reload', 'types']) {
  console.log(`\n## ${name}`)
  await (await SUITES[name]()).run()
}
