// Keeps a password in `--url` out of all that is printed.

/** Takes any text, since a URL that cannot be parsed is shown in the error about it. */
export function withoutPassword(url: URL | string): string {
  if (typeof url === 'string') return url.replace(/^((?:\w+:\/\/)?[^:/]*:)(?!\/\/).*@/s, '$1***@');
  return url.password ? url.href.replace(`:${url.password}@`, ':***@') : url.href;
}
