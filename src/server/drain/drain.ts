import type { Server, Socket } from 'node:net';
import { afterPoll } from '../../common/loop.js';
import { receivingSockets } from '../internals.js';
import type { Connection, Draining } from './connection.js';
import type { Connections, Observer } from './connections.js';
import { describeAll } from './describe.js';
import { interceptRequests } from './requests.js';
import { closeListener, closeListenerWhenEmpty, type Traffic } from './listener.js';

/** How often connections are looked over for what no event tells. */
const PATROL = 250;
/** How many patrols a client may be silent for in the middle of its headers or its handshake. */
const PATIENCE = 8;

export interface DrainTarget {
  /** Whether a pooled connection may stay idle beyond its grace. */
  lingers(): boolean;
  /** No connection is busy or quiet any more. */
  ended(): void;
  /** So many connections were dropped whose request had not reached the program. */
  dropped(count: number): void;
}

/**
 * One server's drain. In a `delay` it only tells clients to leave. From the scope's signal it closes
 * the listener, and waits until no connection is busy or quiet.
 */
export class Drain implements Draining, Observer {
  readonly idleGrace: number;
  readonly #server: Server;
  readonly #connections: Connections;
  readonly #target: DrainTarget;
  readonly #pending = new Set<Connection>();
  /** When each quiet connection's grace ends. That is also their order, so one timer serves all. */
  readonly #quiet = new Map<Connection, number>();
  /** The connections that were still quiet after a grace, and for how many patrols they have not read. */
  readonly #silent = new Map<Connection, { bytesRead: number; patrols: number }>();
  readonly #traffic: Traffic = { accepted: 0, events: 0 };
  #phase: 'delay' | 'accepting' | 'draining' | 'over' = 'delay';
  #released = Promise.resolve();
  #graceTimer: NodeJS.Timeout | undefined;
  #patrolTimer: NodeJS.Timeout | undefined;
  #receiving: Set<Socket> | undefined;

  constructor(server: Server, connections: Connections, idleGrace: number, target: DrainTarget) {
    this.idleGrace = idleGrace;
    this.#server = server;
    this.#connections = connections;
    this.#target = target;
    interceptRequests(server, connections, this);
    connections.observe(this);
  }

  beginDelay(): void {
    for (const connection of this.#connections) connection.join(this);
  }

  begin(): void {
    this.#phase = 'accepting';
    let release!: () => void;
    this.#released = new Promise((resolve) => (release = resolve));
    this.#connections.sweep();
    this.#patrolTimer = setInterval(() => this.#patrol(), PATROL).unref();
    this.#traffic.accepted = 0;
    for (const connection of this.#connections) this.added(connection);
    void closeListenerWhenEmpty(this.#server, this.#traffic).then(() => {
      if (this.#phase === 'accepting') this.#phase = 'draining';
      release();
      this.#endIfDone();
    });
  }

  get accepting(): boolean {
    return this.#phase === 'accepting';
  }

  get released(): Promise<void> {
    return this.#released;
  }

  get isOver(): boolean {
    return this.#phase === 'over';
  }

  added(connection: Connection): void {
    this.#traffic.accepted++;
    connection.join(this);
    this.review(connection);
  }

  removed(connection: Connection): void {
    this.#traffic.events++;
    for (const kept of [this.#quiet, this.#silent, this.#pending]) kept.delete(connection);
    this.#endIfDone();
  }

  review(connection: Connection): void {
    const { socket } = connection;
    if (this.#phase === 'delay' || this.#connections.get(socket) !== connection) return;
    this.#traffic.events++;
    // A destroyed socket is waited for, so that the program's 'close' listeners precede the hooks.
    const activity = socket.destroyed ? 'busy' : connection.activity;
    if (this.#phase === 'over') return activity === 'quiet' ? connection.end() : undefined;
    if (activity !== 'quiet')
      for (const kept of [this.#quiet, this.#silent]) kept.delete(connection);
    else if (!this.#quiet.has(connection)) this.#beginGrace(connection);
    if (activity === 'endless') this.#pending.delete(connection);
    else this.#pending.add(connection);
    this.#endIfDone();
  }

  isReceiving(socket: Socket): boolean | undefined {
    return (this.#receiving ?? receivingSockets(this.#server))?.has(socket);
  }

  /** What it waits for, for the log. */
  describe(): string {
    return describeAll(
      [...this.#pending].filter((each) => each.activity === 'busy' && !each.socket.destroyed),
    );
  }

  /** The time is up. What has not reached the program is no failure of the program's. */
  lastCall(): void {
    this.#drop([...this.#quiet.keys()]);
  }

  /** Destroys all that the drain waits for, and returns how many connections that was. */
  force(): number {
    closeListener(this.#server);
    const open = [...this.#pending].filter(({ socket }) => !socket.destroyed);
    this.#end();
    for (const { socket } of open) socket.destroy();
    return open.length;
  }

  #beginGrace(connection: Connection): void {
    this.#quiet.set(connection, performance.now() + this.idleGrace);
    this.#armGrace();
  }

  #armGrace(): void {
    const [due] = this.#quiet.values();
    if (this.#graceTimer || due === undefined) return;
    // If the loop was blocked, a request may be waiting to be read.
    const expire = (now = performance.now()): unknown => afterPoll().then(() => this.#expire(now));
    this.#graceTimer = setTimeout(expire, Math.max(1, Math.ceil(due - performance.now())));
  }

  #expire(now: number): void {
    this.#receiving = receivingSockets(this.#server);
    const lingers = this.#target.lingers();
    for (const [connection, due] of this.#quiet) {
      if (due > now) break;
      this.#quiet.delete(connection);
      if (connection.activity === 'quiet' && !(connection.pooled && lingers)) {
        connection.expire();
        if (!this.#silent.has(connection))
          this.#silent.set(connection, { bytesRead: -1, patrols: 0 });
      }
      this.review(connection);
    }
    this.#receiving = this.#graceTimer = undefined;
    this.#armGrace();
  }

  #patrol(): void {
    this.#connections.sweep();
    for (const [{ socket }, silence] of this.#silent) {
      silence.patrols = socket.bytesRead === silence.bytesRead ? silence.patrols + 1 : 0;
      silence.bytesRead = socket.bytesRead;
    }
    const stalled = [...this.#silent].filter(([, { patrols }]) => patrols >= PATIENCE);
    this.#drop(stalled.map(([connection]) => connection));
  }

  #drop(connections: Connection[]): void {
    const halfSent = connections.filter((connection) => this.#silent.has(connection));
    if (halfSent.length > 0) this.#target.dropped(halfSent.length);
    for (const connection of connections) {
      connection.socket.destroy();
      this.removed(connection);
    }
  }

  #endIfDone(): void {
    if (this.#phase === 'draining' && this.#pending.size === 0) this.#end();
  }

  #end(): void {
    this.#phase = 'over';
    for (const kept of [this.#quiet, this.#silent, this.#pending]) kept.clear();
    clearTimeout(this.#graceTimer);
    clearInterval(this.#patrolTimer);
    this.#target.ended();
  }
}
