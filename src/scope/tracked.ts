// Implements `tracked`: a stand-in for a function, each call of which counts as work.
import { isThenable } from '../common/check.js';
import { noop } from '../common/loop.js';
import { awaitAs, callAs } from '../common/marks.js';
import { ORIGINAL } from '../common/original.js';
import { whenSettled } from '../runtime/async-resources.js';
import { runtime } from '../runtime/features.js';
import type { WorkDrain } from './drain.js';
import type { Unit } from './work.js';

export const GENERATOR_WARNING =
  'is a generator, and iterating over one is no work, so the hooks may run in the middle. Track the function that has the loop, or write in the generator: using work = closer.busy()';

export function isGeneratorFunction(fn: Function): boolean {
  return String(Reflect.get(fn, Symbol.toStringTag)).endsWith('GeneratorFunction');
}

/**
 * Gives a new promise that settles as `promise` does, and ends `unit` just before. A failure only shows
 * in the work's step, since the caller gets the error.
 */
export function awaitAsWork<T>(promise: PromiseLike<T>, unit: Unit, drain: WorkDrain): Promise<T> {
  return awaitAs(unit.mark!, async () => {
    try {
      const result = await promise;
      drain.end(unit, 'ok');
      return result;
    } catch (error) {
      drain.end(unit, 'failed');
      throw error;
    }
  });
}

/** Ends `unit` when `result` has settled, and gives what can stand for it. */
function watch(result: PromiseLike<unknown>, unit: Unit, drain: WorkDrain): unknown {
  // The caller gets a new promise, so that a rejection which it ignores is still unhandled.
  const isPlain = result.constructor === Promise && Object.keys(result).length === 0;
  // Any other thenable, such as a query builder, may do its work anew at each `then`.
  if (isPlain || !(result instanceof Promise)) return awaitAsWork(result, unit, drain);
  // This promise has fields of its own, such as the `child` of `promisify(exec)`, so the caller must get
  // the very same one. A subclass with its own `then` may settle only through that.
  if (runtime.hasAsyncHooks && result.then === Promise.prototype.then)
    whenSettled(result, (isRejected) => drain.end(unit, isRejected ? 'failed' : 'ok'));
  else awaitAsWork(result, unit, drain).catch(noop);
  return result;
}

/**
 * A stand-in for `fn`, with its length, name, kind and properties, which frameworks look at. `begin`
 * starts the work of each call.
 */
export function standIn<F extends Function>(fn: F, begin: () => Unit, drain: WorkDrain): F {
  const original = (fn as F & { [ORIGINAL]?: F })[ORIGINAL] ?? fn;
  return new Proxy(fn, {
    has: (target, key) => key === ORIGINAL || key in target,
    get: (target, key, self) => (key === ORIGINAL ? original : Reflect.get(target, key, self)),
    apply(target, self, args) {
      const unit = begin();
      let result: unknown;
      try {
        result = callAs(unit.mark!, () => Reflect.apply(target, self, args));
      } catch (error) {
        drain.end(unit, 'failed');
        throw error;
      }
      if (isThenable(result)) return watch(result, unit, drain);
      drain.end(unit, 'ok');
      return result;
    },
  });
}
