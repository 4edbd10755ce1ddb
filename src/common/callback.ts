// Turns a function that takes a Node-style callback into something that can be awaited.
import { isThenable } from './check.js';

export type Callback = (error?: unknown) => void;

/**
 * Calls `code`, which the user has said takes a callback, and waits for that callback. If `code`
 * returns a promise too, only its rejection counts.
 */
export function untilCalledBack(
  code: (callback: Callback) => unknown,
  onLateError?: Callback,
): unknown {
  return withCallback(
    (callback) => {
      const result = code(callback);
      if (isThenable(result))
        result.then(undefined, (error) => callback(error || new Error(String(error))));
    },
    true,
    onLateError,
  );
}

/**
 * Calls `code` with a callback. If `code` returns a promise, that is awaited, since a function that
 * offers both may never call back. Otherwise the callback is awaited if `isAwaited`. The result is
 * a promise only if there is something to wait for. An error from either source is thrown.
 */
export function withCallback(
  code: (callback: Callback) => unknown,
  isAwaited: boolean,
  onLateError?: Callback,
): unknown {
  let outcome: { error: unknown } | undefined;
  let wake: (() => void) | undefined;
  let isConcluded = false;
  const result = code((error) => {
    // A function may call back twice, as in `if (error) done(error); done();`. Its first error counts.
    if (outcome?.error) return;
    outcome = { error };
    if (error && isConcluded) onLateError?.(error);
    wake?.();
  });
  const conclude = (): void => {
    isConcluded = true;
    if (outcome?.error) throw outcome.error;
  };
  if (!isThenable(result) && (!isAwaited || outcome)) return conclude();
  return new Promise<void>((resolve, reject) => {
    if (isThenable(result)) result.then(() => resolve(), reject);
    else wake = resolve;
  }).then(conclude);
}
