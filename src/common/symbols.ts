// Reads a property whose key is a private symbol of Node's or of a package.

/** The own property of `owner` whose symbol has this description. */
export function bySymbol<T>(owner: object, description: string): T | undefined {
  const key = Object.getOwnPropertySymbols(owner).find((it) => it.description === description);
  return key && (owner as Record<symbol, T>)[key];
}
