// Implements `closeOn`: closes a scope when an abort signal aborts or a promise settles.
import { builtin } from '../common/builtin.js';
import { hasMethod, isThenable, wrongType } from '../common/check.js';
import { toRelease } from '../common/release.js';
import type { Release } from '../types.js';
import type { Lifecycle } from './lifecycle.js';
import { comesFromScope } from './stop.js';

/** Gets how a source has ended. With a `failure`, it was a promise that rejected. */
type Listener = (failure?: { error: unknown }) => void;

/**
 * A callback cannot be taken off a promise, and would keep its scope in memory. So each promise
 * gets one callback, which serves the scopes that are still open.
 */
const listeners = new WeakMap<object, Set<Listener>>();

function listenersOf(promise: PromiseLike<unknown>): Set<Listener> {
  if (listeners.has(promise)) return listeners.get(promise)!;
  const all = new Set<Listener>();
  const settle: Listener = (failure) => {
    listeners.delete(promise);
    for (const listener of all) listener(failure);
  };
  Promise.resolve(promise).then(
    () => settle(),
    (error) => settle({ error }),
  );
  listeners.set(promise, all);
  return all;
}

/** Closes `life` when `source` aborts or settles. */
export function closeOn(life: Lifecycle, source: unknown, by: string): Release {
  const close = (): void => life.close({ type: 'request', by });
  let letGo: () => void;
  if (hasMethod(source, 'addEventListener') && 'aborted' in (source as object)) {
    const signal = source as AbortSignal;
    // `addAbortListener` would tell of a past abort only later.
    if (signal.aborted) close();
    const listener = builtin('node:events').addAbortListener(signal, close);
    letGo = () => listener[Symbol.dispose]();
  } else if (isThenable(source)) {
    const conclude: Listener = (failure) => {
      if (!failure || life.isStop(failure.error) || comesFromScope(failure.error)) close();
      else life.fail(failure.error, by, undefined, 'self');
    };
    const listener: Listener = (failure) => {
      const signalIsIn = failure && life.env.process?.awaitSignalBehind(failure.error);
      if (signalIsIn) void signalIsIn.then(() => life.state === 'closed' || conclude(failure));
      else conclude(failure);
    };
    const all = listenersOf(source).add(listener);
    letGo = () => all.delete(listener);
  } else {
    throw wrongType('source', 'an AbortSignal or a promise', source);
  }
  const forget = life.events.on('close', letGo);
  return toRelease(() => (forget(), letGo()));
}
