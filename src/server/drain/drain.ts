import type { IncomingMessage } from 'node:http';
import type { ServerHttp2Stream } from 'node:http2';
import type { Server, Socket } from 'node:net';
import { afterPoll, noop } from '../../common/loop.js';
import { receivingSockets } from '../internals.js';
import type { Connection, Draining } from './connection.js';
import type { Connections, Observer } from './connections.js';
import { closeListener, closeListenerWhenEmpty, type Traffic } from './listener.js';

const REQUEST_EVENTS = new Set<unknown>(['request', 'checkContinue', 'checkExpectation']);

/** One server's drain: from the scope's signal until no connection is busy or quiet. */
export class Drain implements Draining, Observer {
  readonly idleGrace: number;
  readonly released: Promise<void>;
  readonly #server: Server;
  readonly #connections: Connections;
  readonly #onEnd: () => void;
  readonly #pending = new Set<Connection>();
  /** When each quiet connection's grace ends. That is also their order, so one timer serves all. */
  readonly #quiet = new Map<Connection, number>();
  #timer: NodeJS.Timeout | undefined;
  #receiving: Set<Socket> | undefined;
  readonly #traffic: Traffic = { accepted: 0, events: 0 };
  #phase: 'accepting' | 'draining' | 'over' = 'accepting';

  constructor(server: Server, connections: Connections, idleGrace: number, onEnd: () => void) {
    this.idleGrace = idleGrace;
    this.#server = server;
    this.#connections = connections;
    this.#onEnd = onEnd;
    this.#interceptRequests();
    // The program or node:cluster may call close() too, which would cut the idle grace short.
    if ('closeIdleConnections' in server) server.closeIdleConnections = noop;

    let release!: () => void;
    this.released = new Promise((resolve) => (release = resolve));
    connections.observer = this;
    for (const connection of connections) this.added(connection);
    void closeListenerWhenEmpty(server, this.#traffic).then(() => {
      if (this.#phase === 'accepting') this.#phase = 'draining';
      release();
      this.#endIfDone();
    });
  }

  get accepting(): boolean {
    return this.#phase === 'accepting';
  }

  added(connection: Connection): void {
    this.#traffic.accepted++;
    connection.join(this);
    this.review(connection);
  }

  removed(connection: Connection): void {
    this.#traffic.events++;
    this.#quiet.delete(connection);
    this.#pending.delete(connection);
    this.#endIfDone();
  }

  review(connection: Connection): void {
    const { socket } = connection;
    if (this.#connections.get(socket) !== connection) return;
    this.#traffic.events++;
    // A destroyed socket is waited for, so that the program's 'close' listeners precede the hooks.
    const activity = socket.destroyed ? 'busy' : connection.activity;
    if (this.#phase === 'over') return activity === 'quiet' ? connection.end() : undefined;
    if (activity !== 'quiet') this.#quiet.delete(connection);
    else if (!this.#quiet.has(connection)) this.#beginGrace(connection);
    if (activity === 'endless') this.#pending.delete(connection);
    else this.#pending.add(connection);
    this.#endIfDone();
  }

  isReceiving(socket: Socket): boolean {
    return (this.#receiving ?? receivingSockets(this.#server)).has(socket);
  }

  /** Destroys all that the drain waits for, and returns how many connections that was. */
  force(): number {
    closeListener(this.#server);
    const open = [...this.#pending].filter(({ socket }) => !socket.destroyed);
    this.#end();
    for (const { socket } of open) socket.destroy();
    return open.length;
  }

  /** Routes the requests that come from now on through their connections. */
  #interceptRequests(): void {
    const server: NodeJS.EventEmitter = this.#server;
    const { emit } = server;
    server.emit = (event, ...args: object[]) => {
      const dispatch = (): boolean => emit.call(server, event, ...args);
      const [first, second] = args as [IncomingMessage & ServerHttp2Stream, object];
      if (event === 'upgrade' || event === 'connect') {
        const upgraded = this.#connections.get(first.socket);
        if (upgraded) process.nextTick(() => this.review(upgraded));
      } else if (event === 'stream' || REQUEST_EVENTS.has(event)) {
        // HTTP/2's compatibility layer emits 'request' from 'stream', with a socket we do not know.
        const connection = this.#connections.get(
          event === 'stream' ? first.session! : first.socket,
        );
        if (!connection) return dispatch();
        connection.admit(event === 'stream' ? first : second, dispatch);
        return true;
      }
      return dispatch();
    };
  }

  #beginGrace(connection: Connection): void {
    this.#quiet.set(connection, performance.now() + this.idleGrace);
    this.#arm();
  }

  #arm(): void {
    const [due] = this.#quiet.values();
    if (this.#timer || due === undefined) return;
    // If the loop was blocked, a request may be waiting to be read.
    const sweep = (now = performance.now()): unknown => afterPoll().then(() => this.#sweep(now));
    this.#timer = setTimeout(sweep, Math.max(1, Math.ceil(due - performance.now())));
  }

  #sweep(now: number): void {
    this.#receiving = receivingSockets(this.#server);
    for (const [connection, due] of this.#quiet) {
      if (due > now) break;
      this.#quiet.delete(connection);
      if (connection.activity === 'quiet') connection.expire();
      this.review(connection);
    }
    this.#receiving = this.#timer = undefined;
    this.#arm();
  }

  #endIfDone(): void {
    if (this.#phase === 'draining' && this.#pending.size === 0) this.#end();
  }

  #end(): void {
    this.#phase = 'over';
    this.#pending.clear();
    this.#quiet.clear();
    clearTimeout(this.#timer);
    this.#onEnd();
  }
}
