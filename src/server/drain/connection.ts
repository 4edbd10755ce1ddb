import type { IncomingHttpHeaders } from 'node:http';
import type { Socket } from 'node:net';
import { noop } from '../../common/loop.js';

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
  /** The connection's activity may have changed. */
  review(connection: Connection): void;
  /** Whether part of a request has arrived on `socket`. */
  isReceiving(socket: Socket): boolean;
}

export function asksForEventStream(method: unknown, headers: IncomingHttpHeaders): boolean {
  return method === 'GET' && /text\/event-stream/i.test(headers.accept ?? '');
}

/** A connection whose protocol is the program's own: it is work until the program ends it. */
export class Connection {
  readonly socket: Socket;
  protected drain: Draining | undefined;

  constructor(socket: Socket) {
    this.socket = socket;
  }

  get activity(): Activity {
    return 'busy';
  }

  join(drain: Draining): void {
    this.drain = drain;
  }

  /** It has been quiet for the whole grace. */
  expire(): void {}

  /** A request came during the drain. `dispatch` gives it to the program. */
  admit(_subject: object, dispatch: () => void): void {
    dispatch();
  }

  /** Closes it, without losing what has been written. The program may write on, to no effect. */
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
