// One server's drain: closes its listener, and waits until its requests are answered.
import type { Server } from 'node:net';
import type { Requests, Thrower } from '../common/link.js';
import { every, immediate, noop } from '../common/loop.js';
import type { Connection, Draining } from './connection.js';
import type { Connections, Observer } from './connections.js';
import { describeAll } from './describe.js';
import type { IsMarkedEndless } from './endless.js';
import { IdleConnections } from './idle.js';
import { closeListener, closeListenerWhenEmpty, type Traffic } from './listener.js';
import { interceptRequests } from './requests.js';

/** How often connections are looked over for what no event tells. */
const PATROL = 250;

function unansweredOn(connections: Connection[]): number {
  return connections.reduce((sum, each) => sum + (each.socket.destroyed ? 0 : each.unanswered), 0);
}

export interface DrainTarget {
  /** Whether a pooled connection may stay idle beyond its grace. */
  lingers(): boolean;
  /** No connection is busy or quiet any more. */
  ended(): void;
  /** There is one again. Returns whether the drain may still wait for it. */
  resume(): boolean;
  /** The listener had to close while connections were still queued. */
  overflowed(): void;
  /** So many connections were dropped that waited only on their clients. */
  dropped(count: number, why: string): void;
}

/**
 * During a `delay` it only tells clients to leave. When the scope's signal aborts, it closes the
 * listener, and waits until no connection is busy or quiet.
 */
export class ServerDrain implements Draining, Observer {
  private readonly pending = new Set<Connection>();
  private readonly idle: IdleConnections;
  private readonly traffic: Traffic = { accepted: 0, events: 0 };
  private phase: 'delay' | 'accepting' | 'draining' | 'over' = 'delay';
  private release = Promise.resolve();
  private stopPatrol = noop;
  private readonly counted: Requests = { answered: 0, cut: 0 };
  private readonly dropped = { count: 0, why: 'with no whole request' };

  constructor(
    private readonly server: Server,
    private readonly connections: Connections,
    readonly idleGrace: number,
    readonly isMarkedEndless: IsMarkedEndless,
    private readonly target: DrainTarget,
  ) {
    this.idle = new IdleConnections(idleGrace, (connection) => this.expire(connection));
    interceptRequests(server, connections, this);
    connections.observe(this);
    connections.hungUp.onChange = () => this.endIfDone();
  }

  beginDelay(): void {
    for (const connection of this.connections) connection.join(this);
  }

  /** The drain has `time` milliseconds. */
  begin(time: number): void {
    const closedInDelay = this.traffic.events > 0;
    this.phase = 'accepting';
    let release!: () => void;
    this.release = new Promise((resolve) => (release = resolve));
    this.connections.sweep();
    this.stopPatrol = every(PATROL, () => this.patrol());
    this.traffic.accepted = 0;
    for (const connection of this.connections) this.added(connection);
    void closeListenerWhenEmpty(this.server, this.traffic, closedInDelay, time).then((wasEmpty) => {
      if (!wasEmpty) this.target.overflowed();
      if (this.phase === 'accepting') this.phase = 'draining';
      release();
      this.endIfDone();
    });
  }

  get accepting(): boolean {
    return this.phase === 'accepting';
  }

  get released(): Promise<void> {
    return this.release;
  }

  get isOver(): boolean {
    return this.phase === 'over';
  }

  /** The counts of requests since the shutdown began. Those that are still open count as cut. */
  get requests(): Requests {
    const { answered, cut } = this.counted;
    const open = [...this.connections].filter((each) => unansweredOn([each]) > 0);
    return { answered, cut: cut + unansweredOn(open), open: describeAll(open) };
  }

  answered(): void {
    this.counted.answered++;
  }

  cut(): void {
    this.counted.cut++;
  }

  giveUpThrower({ key, subject }: Thrower): void {
    const connection = this.connections.get(key);
    if (connection) this.giveUp(connection, subject);
  }

  giveUp(connection: Connection, subject?: object): void {
    immediate(() => (this.counted.cut += Number(connection.giveUp(subject))));
  }

  added(connection: Connection): void {
    this.traffic.accepted++;
    connection.join(this);
    // A connection that a primary hands over after the drain has a request on its way, so it is not
    // closed as idle.
    if (this.phase !== 'over') this.review(connection);
  }

  removed(connection: Connection): void {
    this.traffic.events++;
    this.idle.delete(connection);
    this.pending.delete(connection);
    this.endIfDone();
  }

  review(connection: Connection): void {
    const { socket } = connection;
    if (this.phase === 'delay' || this.connections.get(socket) !== connection) return;
    this.traffic.events++;
    // A destroyed socket is waited for, so that the program's 'close' listeners precede the hooks.
    const activity = socket.destroyed ? 'busy' : connection.activity;
    if (this.phase === 'over') {
      if (activity !== 'quiet') return;
      // An endless reply has ended after all, and its client may be sending the next request.
      if (!this.target.resume()) return connection.end();
      this.phase = 'draining';
      this.stopPatrol = every(PATROL, () => this.patrol());
    }
    if (activity === 'quiet') this.idle.add(connection);
    else this.idle.delete(connection);
    if (activity === 'endless') this.pending.delete(connection);
    else this.pending.add(connection);
    this.endIfDone();
  }

  /** The requests that the drain waits for, for the log. */
  describe(): string {
    return describeAll(this.busy);
  }

  /** Whether one of those requests may be a long poll. */
  get awaitsPoll(): boolean {
    return this.busy.some((each) => each.pending().some(({ mayBePoll }) => mayBePoll));
  }

  private get busy(): Connection[] {
    return [...this.pending].filter((each) => each.activity === 'busy' && !each.socket.destroyed);
  }

  /**
   * The time is up. A connection that waits only on its client is no failure of the program's. Returns
   * whether all that is left are event streams, or other GETs if `anyGet` may be endless.
   */
  lastCall(anyGet: boolean): boolean {
    this.connections.hungUp.clear();
    const stalled = [...this.pending].filter(
      (each) => each.activity === 'busy' && each.waitsOnClient,
    );
    if (stalled.length > 0)
      this.dropped.why = 'whose client had not sent its request or read its reply';
    // A destroyed socket has only its 'close' event to come, which is not worth a timeout.
    const gone = [...this.pending].filter(({ socket }) => socket.destroyed);
    this.dropped.count += stalled.filter(({ socket }) => !socket.destroyed).length;
    this.drop([...this.idle.list(), ...stalled, ...gone]);
    this.endIfDone();
    const left = this.busy.flatMap((each) => each.pending());
    return left.length > 0 && left.every((it) => it.isEventStream || (anyGet && it.isGet));
  }

  /** Destroys all that the drain waits for, and returns how many connections that was. */
  force(): number {
    closeListener(this.server);
    const open = [...this.pending].filter(({ socket }) => !socket.destroyed);
    this.counted.cut += unansweredOn(open);
    this.end();
    for (const { socket } of open) socket.destroy();
    return open.length;
  }

  /** A quiet connection's grace is over. Returns whether the connection was told to close. */
  private expire(connection: Connection): boolean {
    const expires =
      connection.activity === 'quiet' && !(connection.pooled && this.target.lingers());
    if (expires) connection.expire();
    this.review(connection);
    return expires;
  }

  private patrol(): void {
    this.connections.sweep();
    this.drop(this.idle.patrol());
    for (const connection of this.connections)
      if (connection.hasEventStream) this.review(connection);
  }

  private drop(connections: Connection[]): void {
    this.dropped.count += connections.filter((each) => this.idle.isOverdue(each)).length;
    this.counted.cut += unansweredOn(connections);
    for (const connection of connections) {
      connection.drop();
      this.removed(connection);
    }
  }

  private endIfDone(): void {
    if (this.phase !== 'draining' || this.pending.size > 0) return;
    if (!this.connections.hungUp.has(this.isMarkedEndless)) this.end();
  }

  private end(): void {
    this.phase = 'over';
    this.idle.clear();
    this.pending.clear();
    this.stopPatrol();
    if (this.dropped.count > 0) this.target.dropped(this.dropped.count, this.dropped.why);
    this.dropped.count = 0;
    this.target.ended();
  }
}
