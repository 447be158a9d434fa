/**
 * Compiles a function of `value` that may call `parts[n]`. Code written for one shape reads its fields by name,
 * faster than a shared loop can. Names must enter `lines` through `JSON.stringify` only.
 */
export function generate<Result>(
  parts: readonly unknown[],
  lines: readonly string[],
): (value: unknown) => Result {
  return new Function('parts', `'use strict'; return (value) => {\n${lines.join(';\n')}\n}`)(parts)
}
