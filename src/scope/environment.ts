// What a tree of scopes is given by whoever made it: `createScope`, or the process.
import type { Clock } from './deadline.js';
import type { Log } from './log.js';

export interface Environment {
  readonly now: Clock;
  readonly log: Log;
  /** Only the process's own scopes have this. */
  readonly process?: ProcessKnowledge;
}

/** What the process may do about a hook that it calls. */
export interface CalledHook {
  /** Logs a warning, after the hook's name. */
  warn(message: string): void;
  /** Ends the hook. It is given only if the hook's source speaks of `exit`. */
  readonly endAtExit: (() => void) | undefined;
  /** It is an `async` function, and so is sure to return a promise. */
  readonly isAsync: boolean;
}

/** What a scope asks about the process when something fails. */
export interface ProcessKnowledge {
  /** Whether `error` is part of the shutdown, for a reason that a scope cannot know. */
  isStop(error: unknown): boolean;
  /** If `error` may come of a signal that is still on its way to this process, waits for that signal. */
  awaitSignalBehind(error: unknown): Promise<unknown> | undefined;
  /** Stands in for the option `timeout`, if the platform calls for another default. */
  defaultTimeout(): number | undefined;
  /** What the log should add to a hook's failure. */
  hintAtFailure(): string | undefined;
  /** `thing` is bound to a scope whose drain begins. A main that is not waited for must no longer use it. */
  keepFromMain(thing: object): void;
  /** Whether a main that is not waited for is still running, where plain Node would have ended. */
  isMainStopped(): boolean;
  /** Calls a hook, so that the exit cuts none of the I/O that it starts. */
  callHook(code: () => unknown, hook: CalledHook): unknown;
  /** Whether the process is at a normal end with no `timeout`, where a function may take its time. */
  isUnhurried(): boolean;
  /**
   * Calls `listener` when the process is no longer unhurried, until the result is called. It `isStuck` if
   * the event loop has emptied.
   */
  onHurry(listener: (isStuck: boolean) => void): () => void;
}
