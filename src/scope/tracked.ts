// Implements `tracked`: a stand-in for a function, each call of which counts as work.
import { isThenable } from '../common/check.js';
import { noop } from '../common/loop.js';
import { ORIGINAL } from '../common/original.js';
import { whenSettled } from '../runtime/async-resources.js';
import { runtime } from '../runtime/features.js';

export const GENERATOR_WARNING =
  'is a generator, and iterating over one is no work, so the hooks may run in the middle. Track the function that has the loop, or write in the generator: using work = closer.busy()';

export function isGeneratorFunction(fn: Function): boolean {
  return String(Reflect.get(fn, Symbol.toStringTag)).endsWith('GeneratorFunction');
}

/** Ends a piece of work. A failure only shows in its step, since the caller gets the error. */
type End = (status: 'ok' | 'failed') => void;

/** Gives a new promise that settles as `promise` does, after a call of `end`. */
export async function awaitAsWork<T>(promise: PromiseLike<T>, end: End): Promise<T> {
  try {
    const result = await promise;
    end('ok');
    return result;
  } catch (error) {
    end('failed');
    throw error;
  }
}

/** Calls `end` when `result` has settled, and gives what can stand for it. */
function watch(result: PromiseLike<unknown>, end: End): unknown {
  // The caller gets a new promise, so that a rejection which it ignores is still unhandled.
  const isPlain = result.constructor === Promise && Object.keys(result).length === 0;
  // Any other thenable, such as a query builder, may do its work anew at each `then`.
  if (isPlain || !(result instanceof Promise)) return awaitAsWork(result, end);
  // This promise has fields of its own, such as the `child` of `promisify(exec)`, so the caller must get
  // the very same one. A subclass with its own `then` may settle only through that.
  if (runtime.hasAsyncHooks && result.then === Promise.prototype.then)
    whenSettled(result, (isRejected) => end(isRejected ? 'failed' : 'ok'));
  else awaitAsWork(result, end).catch(noop);
  return result;
}

/**
 * A stand-in for `fn`, with its length, name, kind and properties, which frameworks look at. `begin`
 * marks work at each call, and gives the way to end it.
 */
export function standIn<F extends Function>(fn: F, begin: () => End): F {
  const original = (fn as F & { [ORIGINAL]?: F })[ORIGINAL] ?? fn;
  return new Proxy(fn, {
    has: (target, key) => key === ORIGINAL || key in target,
    get: (target, key, self) => (key === ORIGINAL ? original : Reflect.get(target, key, self)),
    apply(target, self, args) {
      const end = begin();
      let result: unknown;
      try {
        result = Reflect.apply(target, self, args);
      } catch (error) {
        end('failed');
        throw error;
      }
      if (isThenable(result)) return watch(result, end);
      end('ok');
      return result;
    },
  });
}
