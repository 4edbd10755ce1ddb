// The one way in which this package replaces a method of an object that is not its own.

/**
 * Replaces `target[name]` with what `wrap` makes of the original method, which is bound to `target`.
 * The result puts the original back, unless someone else has wrapped the method since.
 */
export function wrapMethod<T extends object, K extends keyof T>(
  target: T,
  name: K,
  wrap: (original: T[K]) => T[K],
): () => void {
  const before = Object.getOwnPropertyDescriptor(target, name);
  const wrapper = wrap((target[name] as Function).bind(target));
  Reflect.set(target, name, wrapper);
  return () => {
    if (target[name] !== wrapper) return;
    if (before) Object.defineProperty(target, name, before);
    else Reflect.deleteProperty(target, name);
  };
}
