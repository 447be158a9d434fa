// Required rather than imported, so that Vitest, which rewrites `import()` in a linked package, leaves it alone.
module.exports = (url: string): Promise<unknown> => import(url)
