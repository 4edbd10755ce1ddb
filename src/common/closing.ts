// The types by which closeables/table.ts and the rows for packages describe how to close an object.
import type { ChildProcess } from 'node:child_process';
import type { Cause } from '../types.js';
import { waitWhile } from './loop.js';

/** What the code that closes an object is given. */
export interface Context {
  readonly cause: Cause;
  /** Aborts when the hook's time is up. If the hook will not be awaited, it has aborted already. */
  readonly signal: AbortSignal;
  /** The milliseconds that the hook has. */
  readonly time: number;
  /** The hook's `callback` option. */
  readonly callback: boolean | undefined;
  /** Logs a warning, after the hook's name. */
  warn(message: string): void;
  /** Records a failure that comes after the hook has seemed to end. */
  failLate(error: unknown): void;
  /** Whether a main is still running that the shutdown does not wait for. What it holds may be taken from it. */
  isMainStopped(): boolean;
}

/**
 * A row of the table: one kind of object. Shapes are compared, not classes, so no package need be
 * loaded.
 */
export interface Shape {
  /**
   * The methods that the object must have. The first is called to close it, unless the row has
   * `close`.
   */
  readonly has: readonly PropertyKey[];
  /** A property that the object must have too. */
  readonly field?: PropertyKey;
  /** A further test, so that a row matches only objects that have all that it uses. */
  readonly fits?: (target: never) => unknown;
  /** For an object that stands for a child process: that process, which is then stopped like any other. */
  readonly child?: (target: never) => ChildProcess;
  /** The object is a function, as knex is, but must be closed and not called. */
  readonly callable?: boolean;
  /** The name that such a function must have. */
  readonly named?: string;
  /**
   * Whether the object has queued work that closing would drop. The method is called once this is
   * false.
   */
  readonly busy?: (target: never, context: Context) => unknown;
  /**
   * Whether the object is still at work after its method has returned. The hook ends once this is
   * false.
   */
  readonly finishing?: (target: never) => unknown;
  /** Called by `bind`, to record what can no longer be seen at the shutdown. */
  readonly note?: (target: never) => void;
  readonly close?: (target: never, context: Context) => unknown;
  /** Whether the method takes a callback, where its source misleads. */
  readonly callback?: boolean;
  /**
   * The message of the error that the object gives if it is closed twice. That error is no failure.
   */
  readonly closed?: RegExp;
  /**
   * The row matches only a common name, such as `stop`, so the user is warned if there is reason to
   * doubt it.
   */
  readonly guessed?: boolean;
}

/** The means by which a client's queries are kept from a main that has been stopped. */
export interface Guard {
  /** From now on, a call of one of these `methods` by such a main fails. `onRefusal` hears of each. */
  refuse(client: object, methods: string[], onRefusal?: () => void): void;
  /** What `method` does is not done for its caller, so it is never refused. */
  exempt(client: object, method: string): void;
}

/**
 * Calls `then` once `busy` is false or the time is up, for objects that have no event for that. If
 * there is nothing to wait for, it does so at once.
 */
export function after(busy: () => unknown, context: Context, then: () => unknown): unknown {
  const waits = (): unknown => busy() && !context.signal.aborted;
  return waits() ? waitWhile(waits).then(then) : then();
}
