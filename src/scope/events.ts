// What a scope announces to the rest of the package. These events are internal: the ones that users
// get through `onEvent` are made in log.ts. A listener must not run the user's code.
import type { Requests } from '../common/link.js';
import type { Cause } from '../types.js';
import type { Named } from './labels.js';

/** Each happens once in a scope's life. A listener that is added afterwards is called at once. */
interface Milestones {
  /** `state` has left `running`. */
  stop(cause: Cause): void;
  /** The scope's deadline is set, and its abort signal is about to abort. */
  drain(): void;
  close(): void;
  /** The work that comes after the tasks has begun. */
  lastWork(): void;
}

/** The top scope announces these, for itself and for every scope inside it. Only `signalRead` is each scope's own. */
interface Notices {
  /** The program has read the scope's `signal`. */
  signalRead(): void;
  /** The `close` of `scope` has been called. */
  closeAsked(scope: object): void;
  /** A hook is about to be called. */
  hook(hook: Named): void;
  /** A server takes part in the shutdown, and `count` tells of its requests. */
  server(count: () => Requests): void;
  /** Why the work that the program expected is missing. `undefined` withdraws the explanation. */
  explainEnd(why: string | undefined): void;
}

type Events = Milestones & Notices;
type Listener = (value: never) => void;

export class ScopeEvents {
  private readonly listeners: { [name in keyof Events]?: Set<Listener> } = {};
  private readonly reached: { [name in keyof Events]?: [Cause?] } = {};

  /** Returns the way to unsubscribe. */
  on<Name extends keyof Events>(name: Name, listener: Events[Name]): () => void {
    const past = this.reached[name];
    if (past) (listener as Listener)(past[0] as never);
    else (this.listeners[name] ??= new Set<Listener>()).add(listener);
    return () => void this.listeners[name]?.delete(listener);
  }

  emit<Name extends keyof Notices>(name: Name, ...[value]: Parameters<Notices[Name]>): void {
    this.listeners[name]?.forEach((listener) => listener(value as never));
  }

  /** Only the first call for each milestone counts. */
  reach<Name extends keyof Milestones>(name: Name, ...[cause]: Parameters<Milestones[Name]>): void {
    if (this.reached[name]) return;
    this.reached[name] = [cause];
    this.listeners[name]?.forEach((listener) => listener(cause as never));
    this.listeners[name] = undefined;
  }
}
