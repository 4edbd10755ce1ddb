import type { Requests } from '../common/link.js';
import type { Clock } from './deadline.js';
import type { Named } from './labels.js';
import type { Log } from './log.js';

/** What a tree of scopes is given by whoever made it. The callbacks must run no other code of the user's. */
export interface Environment {
  readonly now: Clock;
  readonly log: Log;
  /** The top scope has left `running`. */
  onStop?(): void;
  /** The top scope's deadline is set. */
  onDeadline?(): void;
  /** Is to call `abort`, which calls the listeners of the top scope's `signal`. */
  tell?(abort: () => void): void;
  /** Whether `error` is part of the stop, for a reason that a scope cannot know. */
  isStop?(error: unknown): boolean;
  /** A hook is about to be called, in any scope. */
  onHook?(hook: Named): void;
  /** What the log should add to a hook's failure. */
  hintAtFailure?(): string | undefined;
  /** As `Link.explainEnd` describes. */
  explainEnd?(why: string | undefined): void;
  /** As `Link.countRequests` describes. */
  countRequests?(count: () => Requests): void;
}
