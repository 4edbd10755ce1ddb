import type { Cause } from '../types.js';
import { waitWhile } from './loop.js';

/** What an object is closed with. */
export interface Context {
  readonly cause: Cause;
  /** Aborts when the hook's time is up. It has already if nothing will be awaited. */
  readonly signal: AbortSignal;
  /** The milliseconds that the hook has. */
  readonly time: number;
  /** What the user has said of a callback. */
  readonly callback: boolean | undefined;
  /** Logs a warning, after the hook's name. */
  warn(message: string): void;
}

/** One kind of object. Shapes are compared, not classes, so no package need be loaded. */
export interface Shape {
  /** The methods that it has. Unless there is a `close`, the first is called. */
  readonly has: readonly PropertyKey[];
  /** A property that it has too. */
  readonly field?: PropertyKey;
  /** It is a function, and yet no hook. */
  readonly callable?: boolean;
  /** The name of that function. */
  readonly named?: string;
  /** Whether it has work queued that closing would drop. That is waited for first. */
  readonly busy?: (target: never) => unknown;
  /** Whether it is still at work after the method. That is waited for last. */
  readonly finishing?: (target: never) => unknown;
  /** Called at `bind`, for what can be known only then. */
  readonly note?: (target: never) => void;
  readonly close?: (target: never, context: Context) => unknown;
  /** Whether the method takes a callback, where its source misleads. */
  readonly callback?: boolean;
  /** The message with which it objects to a second close. */
  readonly closed?: RegExp;
  /** Only a general verb fits, so any doubt is a warning. */
  readonly guessed?: boolean;
}

/**
 * Calls `then` once `busy` is false or the time is up, for objects that have no event for that. If
 * there is nothing to wait for, it does so at once.
 */
export function after(busy: () => unknown, context: Context, then: () => unknown): unknown {
  const waits = (): unknown => busy() && !context.signal.aborted;
  return waits() ? waitWhile(waits).then(then) : then();
}
