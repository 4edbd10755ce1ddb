// The interface through which `exit-closer/server` and `bind` use a scope. Each entry point is a bundle
// of its own, and the scope may come from another installed copy.
import type { Server } from 'node:net';
import type { Cause, GracefulOptions, Release, Scope } from '../types.js';
import { otherVersion, recordOf } from './shared.js';

/**
 * The owner of a piece of work, such as a server, which can say and do more about it than its name
 * does.
 */
export interface WorkWatcher {
  /** What the work is doing now, for the log. */
  describe(): string;
  /** The work's time is up. If the work ends during this call, it has not timed out. */
  lastCall(): void;
  /** After `lastCall`: whether the timeout is worth only a warning. */
  isOptional(): boolean;
  /** The work has been given up. */
  dropped(): void;
  /** A line that the log adds if the work times out. */
  advice?(): string | undefined;
  /** Called at an uncaught error, with the option `crashTimeout`. */
  crashed?(timeout: number | undefined, thrower: Thrower | undefined): void;
}

/** The request whose handler has thrown: its socket or HTTP/2 session, and its reply or stream if that is known. */
export interface Thrower {
  readonly key: object;
  readonly subject?: object;
}

export interface Requests {
  answered: number;
  cut: number;
  /** The requests that are still open, for the log. */
  open?: string;
}

/** What the code for servers, and `bind`, need of a scope beyond its public API. */
export interface Link {
  readonly version: number;
  /** The scope's `signal`. Reading it here does not count as the program's doing. */
  signal(): AbortSignal;
  warn(message: string): void;
  /** Milliseconds until the scope's deadline. */
  timeLeft(): number;
  /**
   * Calls `callback` when `signal` is about to abort, or now if that is past. It precedes the
   * listeners of this scope's signal and of those above it, and must not run user code.
   */
  onDrain(callback: () => void): void;
  /**
   * As `onDrain`, for the moment when `state` leaves `running`. With a `delay`, that is earlier.
   */
  onStop(callback: (cause: Cause) => void): void;
  /**
   * Calls `callback` once the drain has seen the end of the tasks, the drain hooks and the work that has a
   * watcher. The work that it starts gets a drain of its own. Returns the way to cancel that.
   */
  afterTasks(callback: () => void): () => void;
  /** The scope's option `timeout`. */
  timeout(): number;
  /** Records a failure of the shutdown, which goes on. */
  fail(error: unknown, name: string): void;
  /** Logs to `info`, once the shutdown has begun. */
  info(message: string): void;
  /** Marks work as a scope's `busy` does, with a watcher. */
  busy(name: string, watcher: WorkWatcher): () => void;
  /**
   * Says that this child scope exists only to hold one hook, so that the log has one line for both.
   */
  wrap(): void;
  /**
   * Adds a server's requests to the `end` event of the process. One that is still open then counts
   * as cut.
   */
  countRequests(count: () => Requests): void;
  /**
   * Returns a function that tells whether work is in flight that began after this call. It is for
   * use in a hook.
   */
  noteWork(): () => boolean;
  /** The milliseconds that the scope's work has. Ask when the drain begins. */
  drainTime(): number;
  /** Ends the wait for the scope's work now, as if its time were up. */
  expire(): void;
  /**
   * Sets the reason that the log gives if `checked` ends the process because no work is left.
   * `undefined` withdraws the reason.
   */
  explainEnd(why: string | undefined): void;
  /** Closes before it returns. Hooks are called but not awaited, and `why` tells the log so. */
  closeNow(cause: Cause, why: string): void;
}

/** The root's hold on the servers of the process. */
export interface Servers {
  /** Does `graceful`, to a server or to a WebSocketServer of ws. The arguments have been checked. */
  serve(server: Server, options: GracefulOptions): void;
  serveWebSockets(server: NodeJS.EventEmitter, options: GracefulOptions): void;
  /** Does `gracefulAll`. */
  serveAll(options: GracefulOptions): Release;
  /** These are as drain/listener.ts describes. */
  closeListener(server: Server): void;
  readonly sharedListeners: WeakSet<Server>;
  readonly handedOver: WeakMap<Server, () => boolean>;
  readonly twins: WeakMap<Server, Server[]>;
}

export function serversOfRoot(): Servers {
  return recordOf<Servers>('exit-closer/servers').api!;
}

export const LINK = Symbol.for('exit-closer.link');
/** Raise this at any change of what the entry points use of each other. */
export const LINK_VERSION = 2;

/** The link of `scope`, unless that is no scope, or is one of a copy with another version. */
export function linkIfOurs(scope: object): Link | undefined {
  const link = Reflect.get(scope, LINK) as Link | undefined;
  return link?.version === LINK_VERSION ? link : undefined;
}

/** Throws if `scope` comes from a copy of the package with another version. */
export function linkOf(scope: Scope): Link {
  const link = linkIfOurs(scope);
  if (link) return link;
  throw otherVersion();
}
