// Lets `bind` read the source of a function that `tracked` has wrapped, which a proxy hides.

/** A stand-in gives its function under this key, also to another copy of the package. */
export const ORIGINAL = Symbol.for('exit-closer.original');

/** The source of `code`, or of the function that it stands for. */
export function sourceTextOf(code: Function): string {
  const original: unknown = Reflect.get(code, ORIGINAL);
  // Someone else's proxy may answer any key with itself.
  const isStandIn = typeof original === 'function' && original !== code && ORIGINAL in code;
  return Function.prototype.toString.call(isStandIn ? original : code);
}
