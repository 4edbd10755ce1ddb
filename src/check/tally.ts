// Counts what becomes of the requests of the load, before the signal and after it.
import { now } from '../common/loop.js';
import type { Failed, Failure, Refused, Reply } from './client.js';

/** Replies are steady once there has been no 5xx for this long. */
const STEADY = 500;

/** `status` is a 5xx that came only after the signal, and `early` any failure before the signal. */
export type LossKind = Failure | 'status' | 'early';

export class Tally {
  answered = 0;
  refused = 0;
  readonly losses = new Map<LossKind, number>();
  /** The statuses of the replies before the signal, and after it. */
  readonly before = new Set<number>();
  readonly after = new Set<number>();
  /** The last 5xx, and when it came. */
  lastError: (Reply & { at: number }) | undefined;
  /** When the last reply other than a 5xx came. */
  lastGoodAt = -Infinity;
  /** Set if 5xx were still coming at the signal, so that those after it prove nothing. */
  errorsAreUsual = false;
  /** Set if the server has closed a connection by its header where the client had asked to keep it. */
  saysClose = false;
  /** When a connection was first refused after the signal. */
  closedAt: number | undefined;
  /** Set if a client could not connect for want of something on our own side. */
  ownError: string | undefined;
  private signalledAt = Infinity;

  get lost(): number {
    return [...this.losses.values()].reduce((sum, count) => sum + count, 0);
  }

  get isSteady(): boolean {
    return !this.lastError || now() - this.lastError.at >= STEADY;
  }

  noteSignal(at: number): void {
    this.errorsAreUsual = !this.isSteady;
    this.signalledAt = at;
  }

  countRefusal({ why }: Refused): void {
    if (/^(EMFILE|ENFILE|ENOBUFS|ENOMEM|EADDRNOTAVAIL)$/.test(why)) this.ownError = why;
    this.refused++;
    if (this.isLate && why === 'ECONNREFUSED') this.closedAt ??= now();
  }

  /** Resolves once the kind of failure is known, and counted. */
  async countFailure({ how, openedAt }: Failed): Promise<void> {
    const { isLate } = this;
    const kind = await how;
    // A balancer may send such a request elsewhere, since the server has provably not acted on it.
    if (kind === 'queued' && openedAt! >= this.signalledAt) this.refused++;
    else this.lose(isLate ? kind : 'early');
  }

  /** Returns whether the reply counts as an answer. */
  countReply(reply: Reply, keepsAlive: boolean): boolean {
    const { isLate } = this;
    (isLate ? this.after : this.before).add(reply.status);
    this.saysClose ||= keepsAlive && reply.closes;
    if (reply.status < 500) this.lastGoodAt = now();
    else this.lastError = { ...reply, at: now() };
    if (reply.status >= 500 && isLate && !this.errorsAreUsual) return this.lose('status');
    this.answered++;
    return true;
  }

  private get isLate(): boolean {
    return now() >= this.signalledAt;
  }

  private lose(kind: LossKind): false {
    this.losses.set(kind, (this.losses.get(kind) ?? 0) + 1);
    return false;
  }
}
