// Times the idle connections of a drain.
import { afterPoll, later, now } from '../common/loop.js';
import type { Connection } from './connection.js';

/**
 * The drain looks its connections over four times a second, which is called a patrol. A client may
 * be silent for this many in the middle of its headers or its handshake.
 */
const PATIENCE = 8;

/** The timers of a drain's quiet connections: the grace of each, and how long it has been silent since. */
export class IdleConnections {
  /** When each connection's grace ends. That is also their order, so one timer serves all. */
  private readonly due = new Map<Connection, number>();
  /**
   * The connections that are still open after their grace, and for how many patrols each has sent
   * nothing.
   */
  private readonly silent = new Map<Connection, { bytesRead: number; patrols: number }>();
  private stopTimer: (() => void) | undefined;

  /** `onExpiry` is called at the end of each grace, and returns whether it told the connection to expire. */
  constructor(
    private readonly grace: number,
    private readonly onExpiry: (connection: Connection) => boolean,
  ) {}

  list(): Connection[] {
    return [...this.due.keys()];
  }

  /** Whether `connection` has outlived a grace, because its client is in the middle of something. */
  isOverdue(connection: Connection): boolean {
    return this.silent.has(connection);
  }

  /** Begins a grace, unless one is running. */
  add(connection: Connection): void {
    if (this.due.has(connection)) return;
    this.due.set(connection, now() + this.grace);
    this.arm();
  }

  delete(connection: Connection): void {
    this.due.delete(connection);
    this.silent.delete(connection);
  }

  clear(): void {
    this.due.clear();
    this.silent.clear();
    this.stopTimer?.();
  }

  /** Gives the connections that have been silent for too long. */
  patrol(): Connection[] {
    for (const [{ socket }, silence] of this.silent) {
      silence.patrols = socket.bytesRead === silence.bytesRead ? silence.patrols + 1 : 0;
      silence.bytesRead = socket.bytesRead;
    }
    return [...this.silent].flatMap(([each, { patrols }]) => (patrols >= PATIENCE ? [each] : []));
  }

  private arm(): void {
    const due = this.stopTimer ? undefined : this.due.values().next().value;
    if (due === undefined) return;
    // If the loop was blocked, a request may be waiting to be read.
    const expire = (at = now()): unknown => afterPoll().then(() => this.expire(at));
    this.stopTimer = later(Math.max(1, Math.ceil(due - now())), expire);
  }

  private expire(at: number): void {
    for (const [connection, due] of this.due) {
      if (due > at) break;
      this.due.delete(connection);
      const expired = this.onExpiry(connection) && this.due.has(connection);
      if (expired && !this.isOverdue(connection))
        this.silent.set(connection, { bytesRead: -1, patrols: 0 });
    }
    this.stopTimer = undefined;
    this.arm();
  }
}
