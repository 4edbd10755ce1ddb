// Tells the errors that a stop causes from failures.
import { safely } from '../common/check.js';
import { reasons } from '../common/reasons.js';
import { chainOf, looksCancelled, signalOfChild } from '../foreign/index.js';
import type { Cause } from '../types.js';

/** Whether the stop of some scope gave rise to `error`, however it was wrapped. */
export function comesFromScope(error: unknown): boolean {
  return safely(() => chainOf(error).some((link) => reasons.has(link))) === true;
}

/** Whether `error` says that the other end of a pipe or of a terminal has gone. */
export function isBrokenPipe(error: unknown): boolean {
  const isBroken = ({ code, syscall }: NodeJS.ErrnoException): boolean =>
    code === 'EPIPE' ? syscall === 'write' : code === 'EIO' && syscall !== undefined;
  return safely(() => isBroken(error as NodeJS.ErrnoException)) === true;
}

/** A signal to our whole group that has ended a child, a reader or the terminal is still on its way to us. */
export function mayPrecedeSignal(error: unknown): boolean {
  return signalOfChild(error) !== undefined || isBrokenPipe(error);
}

/** Whether `error` is only how work stops, in a scope that has `cause` and whose signal `aborted`. */
export function isStop(
  error: unknown,
  cause: Cause | undefined,
  aborted: boolean,
  isCancelled = looksCancelled,
): boolean {
  const one = (each: unknown): boolean => {
    // A Ctrl+C reaches the children too.
    if (cause?.type === 'signal' && signalOfChild(each) === cause.signal) return true;
    return aborted && (comesFromScope(each) || safely(() => isCancelled(each as Error)) === true);
  };
  const members = safely(() => (error as AggregateError).errors);
  return Boolean(one(error) || (Array.isArray(members) && members[0] && members.every(one)));
}
