// Tells the errors that a stop causes from failures.
import { safely } from '../common/check.js';
import { isMarkedAsStop } from '../common/reasons.js';
import { chainOf, looksCancelled, signalsOfChild } from '../foreign/index.js';
import type { Cause } from '../types.js';

/** The message of the reason of a scope's `signal`. */
export const STOPPING = 'the scope is stopping';

/** Whether the stop of some scope gave rise to `error`, however it was wrapped. */
export function comesFromScope(error: unknown): boolean {
  return safely(() => chainOf(error).some(isMarkedAsStop)) === true;
}

/** Whether `error` is or wraps the reason of a scope's `signal`. The MCP SDK's errors only quote it. */
export function comesFromSignal(error: unknown): boolean {
  return safely(() => chainOf(error).some(({ message }) => message?.includes(STOPPING))) === true;
}

/**
 * Whether `error` is only how code stops, in a scope that has `cause` and whose signal `aborted`. This is
 * the one rule for tasks, hooks and uncaught errors.
 */
export function isStop(error: unknown, cause: Cause | undefined, aborted: boolean): boolean {
  const one = (each: unknown): boolean => {
    // A Ctrl+C reaches the children too.
    if (cause?.type === 'signal' && signalsOfChild(each).includes(cause.signal)) return true;
    return (
      aborted &&
      (comesFromScope(each) ||
        comesFromSignal(each) ||
        safely(() => looksCancelled(each as Error)) === true)
    );
  };
  const members = safely(() => (error as AggregateError).errors);
  return Boolean(one(error) || (Array.isArray(members) && members[0] && members.every(one)));
}
