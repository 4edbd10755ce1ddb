import type { Clock } from './deadline.js';
import type { Log } from './log.js';

/** What a tree of scopes is given by whoever made it. The callbacks must not run the user's code. */
export interface Owner {
  readonly now: Clock;
  readonly log: Log;
  /** The top scope has left `running`. */
  onStop?(): void;
  /** The top scope's deadline is set. */
  onDeadline?(): void;
  /** A hook is about to be called, in any scope. */
  onHook?(name: string): void;
}
