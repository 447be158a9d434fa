/** The path of a request target, which may also be a whole URL. */
export function pathOf(url: string): string {
  return url.replace(/^https?:\/\/[^/?#]*/i, '').replace(/[?#].*/s, '') || '/'
}

export function queryOf(url: string): URLSearchParams {
  return new URLSearchParams(/\?(.*)/s.exec(url)?.[1])
}

/** A path that is safe in a link or a redirect: browsers take one that begins `//` or `/\` for another host. */
export function localPath(path: string): string {
  return path.replace(/^[/\\]+/, '/')
}
