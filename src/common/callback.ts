import { isThenable } from './check.js';

export type Callback = (error?: unknown) => void;

/** Calls `code`, which is known to call back. A promise that it gives counts only if it rejects. */
export function untilCalledBack(code: (callback: Callback) => unknown): unknown {
  return withCallback((callback) => {
    const result = code(callback);
    if (isThenable(result))
      result.then(undefined, (error) => callback(error || new Error(String(error))));
  }, true);
}

/**
 * Calls `code` with a callback, and returns a promise only if there is something to wait for: the
 * promise that `code` gives, since one that offers both may leave the callback out, or else the
 * callback, if that `isAwaited`. An error of either is thrown.
 */
export function withCallback(code: (callback: Callback) => unknown, isAwaited: boolean): unknown {
  let outcome: { error: unknown } | undefined;
  let wake: (() => void) | undefined;
  const result = code((error) => {
    outcome = { error };
    wake?.();
  });
  const conclude = (): void => {
    if (outcome?.error) throw outcome.error;
  };
  if (!isThenable(result) && (!isAwaited || outcome)) return conclude();
  return new Promise<void>((resolve, reject) => {
    if (isThenable(result)) result.then(() => resolve(), reject);
    else wake = resolve;
  }).then(conclude);
}
