import { sleep } from '../common/loop.js';
import type { Cause } from '../types.js';

const POLL = 10;

/** What an object is closed with. */
export interface Context {
  readonly cause: Cause;
  /** Aborts when the hook's time is up. It has already if nothing will be awaited. */
  readonly signal: AbortSignal;
  /** The milliseconds that the hook has. */
  readonly time: number;
  /** Logs a warning, after the hook's name. */
  warn(message: string): void;
}

/**
 * Calls `then` once `busy` is false or the time is up, for objects that have no event for that. If
 * there is nothing to wait for, it does so at once.
 */
export function after(busy: () => unknown, context: Context, then: () => unknown): unknown {
  const waits = (): unknown => busy() && !context.signal.aborted;
  if (!waits()) return then();
  return (async () => {
    while (waits()) await sleep(POLL);
    return then();
  })();
}
