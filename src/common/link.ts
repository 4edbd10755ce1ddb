import type { Cause, Scope } from '../types.js';

/** Knows more of a piece of work than its name. */
export interface WorkWatcher {
  /** What it is at, for the log. */
  describe(): string;
  /** Its time is up. It may yet end, which is then no failure. */
  lastCall(): void;
  /** What the log should add if it overruns. */
  advice?(): string | undefined;
  /** Called from within the listeners of an uncaught error, with the option `crashTimeout`. */
  crashed?(timeout: number | undefined): void;
}

export interface Requests {
  answered: number;
  cut: number;
  /** Those that are still open, for the log. */
  open?: string;
}

/**
 * What `exit-closer/server` and `bind` need of a scope beyond its public API. The scope may come
 * from another release, so the key has a version, and the first release lacks the optional members.
 */
export interface Link {
  warn(message: string): void;
  /** Milliseconds until the scope's deadline. */
  timeLeft(): number;
  /**
   * Calls `callback` when `signal` is about to abort, or now if that is past. It precedes the
   * listeners of this scope's signal and of those above it, and must not run user code. Releases up to
   * 0.4.0 keep only the last callback.
   */
  onDrain(callback: () => void): void;
  /** The same for when `state` leaves `running`, which is earlier by any `delay`. */
  onStop?(callback: (cause: Cause) => void): void;
  /** Logs to `info`, once the shutdown has begun. */
  info?(message: string): void;
  /** As a scope's `busy`. */
  busy?(name: string, watcher: WorkWatcher): () => void;
  /** Says that this child scope only stands for its one hook, so that the log has one line for both. */
  wrap?(): void;
  /** In the process's shutdown, `count` is asked at the end. One that is still open counts as cut. */
  countRequests?(count: () => Requests): void;
  /** For a hook. The result tells whether any work is in flight that has begun since this call. */
  noteWork?(): () => boolean;
  /** The milliseconds that the scope's work has, asked as its drain begins. */
  drainTime?(): number;
  /** The time of the scope's work is up now. */
  expire?(): void;
  /** What the log is to say if `checked` ends the process for want of work. Nothing takes that back. */
  explainEnd?(why: string | undefined): void;
  /** Closes before it returns. Hooks are called but not awaited, and `why` tells the log so. */
  closeNow?(cause: Cause, why: string): void;
}

export const LINK = Symbol.for('exit-closer.link.v1');

export function linkOf(scope: Scope): Link {
  return (scope as Scope & { [LINK]: Link })[LINK];
}
