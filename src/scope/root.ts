import type { Cause, Scope } from '../types.js';
import { scopeOf } from './api.js';
import { Lifecycle, type Settings } from './lifecycle.js';
import { listLabels, type Line } from './log.js';
import type { Environment } from './environment.js';

/** All that src/process sees of the root scope. */
export interface Root {
  /** What users hold. */
  readonly scope: Scope;

  /** Closes gracefully, after `delay`. */
  close(cause: Cause, delay?: number): void;
  /** Records a failure, and closes without any delay. */
  fail(error: unknown, name: string, line?: Line): void;
  /** Closes without waiting for work, which is no failure. The hooks are awaited. */
  force(cause: Cause): void;
  /** Closes before it returns. Hooks are called but not awaited, and `why` tells the log so. */
  closeNow(cause: Cause, why: string): void;
  /** Calls `callback` once the scope has closed, unless the result is called first. */
  onClosed(callback: () => void): () => void;

  /** The first cause, once there is one. */
  cause(): Cause | undefined;
  errors(): readonly unknown[];
  /** Milliseconds until the deadline. */
  timeLeft(): number;
  /** Whether `error` is only how work stops. */
  isStop(error: unknown): boolean;
  /** The work in flight, for the log. */
  workInFlight(): string;
  /** What the close is waiting for, likewise. */
  waitingFor(): string;
}

export function createRoot(env: Environment, settings: Settings): Root {
  const life = new Lifecycle(env, settings);
  return {
    scope: scopeOf(life),
    close: (cause, delay) => life.close(cause, delay),
    fail: (error, name, line) => life.fail(error, name, line),
    force: (cause) => life.force(cause),
    closeNow: (cause, why) => life.closeNow(cause, why),
    onClosed: (callback) => life.onClosed(callback),
    cause: () => life.reporter.cause,
    errors: () => life.reporter.errors,
    timeLeft: () => life.deadline.left,
    isStop: (error) => life.isStop(error),
    workInFlight: () => listLabels(life.work.list()),
    waitingFor: () => life.waitingFor(),
  };
}
