// Implements `tracked`: a stand-in for a function, each call of which counts as work.
import { isThenable } from '../common/check.js';

/** Calls `end` when `result` has settled, and gives what can stand for it. */
function watch(result: PromiseLike<unknown>, end: () => void): unknown {
  // The caller gets a new promise, so that a rejection which it ignores is still unhandled.
  const isPlain = result.constructor === Promise && Object.keys(result).length === 0;
  // Any other thenable, such as a query builder, may do its work anew at each `then`.
  if (isPlain || !(result instanceof Promise)) return Promise.resolve(result).finally(end);
  result.then(end, end);
  return result;
}

/**
 * A stand-in for `fn`, with its length, name, kind and properties, which frameworks look at. `begin`
 * marks work at each call, and gives the way to end it.
 */
export function standIn<F extends Function>(fn: F, begin: () => () => void): F {
  return new Proxy(fn, {
    apply(target, self, args) {
      const end = begin();
      let isPending = false;
      try {
        const result: unknown = Reflect.apply(target, self, args);
        if (!isThenable(result)) return result;
        const watched = watch(result, end);
        isPending = true;
        return watched;
      } finally {
        if (!isPending) end();
      }
    },
  });
}
