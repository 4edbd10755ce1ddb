// What the drain needs to know of one connection, whatever its protocol. http1.ts and http2.ts
// extend it.
import type { Socket } from 'node:net';
import type { Readable, Writable } from 'node:stream';
import { noop } from '../common/loop.js';
import type { IsMarkedEndless } from './endless.js';

/**
 * - `busy`: the drain waits, and an event tells when that changes.
 * - `quiet`: the drain waits for the idle grace, then calls `expire`.
 * - `endless`: never ends by itself, so it is left to the hook.
 */
export type Activity = 'busy' | 'quiet' | 'endless';

/** What a connection needs of the drain that it is part of. */
export interface Draining {
  readonly idleGrace: number;
  /**
   * The listener is still open. A client that is answered now may connect anew and race its close,
   * so requests and replies wait.
   */
  readonly accepting: boolean;
  /** Resolves when that wait is over. */
  readonly released: Promise<void>;
  readonly isMarkedEndless: IsMarkedEndless;
  /** A reply has been sent whole. */
  answered(): void;
  /** A reply has been cut off. */
  cut(): void;
  /** As `Connection.giveUp`, once the program's own listeners of the error have had their turn to answer. */
  giveUp(connection: Connection, subject?: object): void;
  /** The connection's activity may have changed. */
  review(connection: Connection): void;
}

/** Something that the drain waits for. */
export interface Pending {
  /** Such as a request's method and path. */
  readonly what: string;
  /** When it began, by `Date.now()`, which is the cheapest clock. */
  readonly since: number;
  /** It is a GET whose reply has not begun, as a long poll is. */
  readonly mayBePoll?: boolean;
  readonly isGet?: boolean;
  readonly isEventStream?: boolean;
}

/** Whether the program is reading `body`, and has had all of it that has come. */
export function isStarved(body: Readable): boolean {
  const isRead = body.readableFlowing === true || body.listenerCount('readable') > 0;
  return isRead && body.readableLength === 0;
}

/**
 * Whether `output` holds data because its client reads too slowly. A plain socket holds only what the
 * kernel has refused. TLS and HTTP/2 hold every write for a turn, so there only a full buffer tells.
 */
export function isBackedUp(output: Writable): boolean {
  const holdsEveryWrite = 'encrypted' in output || 'session' in output;
  return holdsEveryWrite ? output.writableNeedDrain : output.writableLength > 0;
}

/** A connection whose protocol is the program's own: it is work until the program ends it. */
export class Connection {
  protected since = Date.now();
  protected drain: Draining | undefined;

  constructor(readonly socket: Socket) {}

  get activity(): Activity {
    return 'busy';
  }

  /** Whether its client may send a request at the very moment of a close, and lose it. */
  get pooled(): boolean {
    return false;
  }

  /**
   * For a busy connection: whether the program has done its part, and only the client holds things
   * up.
   */
  get waitsOnClient(): boolean {
    return this.socket.writableEnded || isBackedUp(this.socket);
  }

  /** Whether it has an event stream, whose activity changes with no event. */
  get hasEventStream(): boolean {
    return false;
  }

  /** How many of its requests a close would cut off. */
  get unanswered(): number {
    return 0;
  }

  /** The requests that make the connection busy. */
  pending(): Pending[] {
    return [{ what: 'a connection', since: this.since }];
  }

  /** Called when a delay begins, if there is one, and when the drain does. */
  join(drain: Draining): void {
    this.drain = drain;
  }

  /** Called when its socket has closed. */
  closed(): void {}

  /** Called when the connection has been quiet for the whole idle grace. */
  expire(): void {}

  /** Destroys the connection, because its client has stalled. */
  drop(): void {
    this.socket.destroy();
  }

  /**
   * The handler of a request has thrown, so no reply will come. `subject` is its reply or stream,
   * and the default is the newest. Returns whether a request was cut off.
   */
  giveUp(_subject?: object): boolean {
    return false;
  }

  /** A request came during the drain. `dispatch` gives it to the program. */
  admit(_subject: object, dispatch: () => void): void {
    dispatch();
  }

  /**
   * Closes the connection without losing what has been written. Later writes of the program's do
   * nothing.
   */
  end(): void {
    this.socket.on('error', noop).destroySoon();
  }
}

/** A TLS connection before its handshake is done. The program has not seen it yet. */
export class Handshake extends Connection {
  override get activity(): Activity {
    return 'quiet';
  }

  override expire(): void {
    if (this.socket.bytesRead === 0) this.socket.destroy();
  }

  override end(): void {
    this.socket.destroy();
  }
}
