// Keeps the program busy with requests, and counts what becomes of them.
import { later, noop, now, sleep } from '../common/loop.js';
import { Client, type Result, type Target } from './client.js';
import type { Plan } from './options.js';
import { StallWatcher } from './stalls.js';

/** Every so many'th client opens a connection for each request. */
const FRESH_EVERY = 4;
/** With no new request for this long, the clients are all waiting for replies. */
const LULL = 500;

/** Clients that each send a request as soon as the last is answered, until they are refused or stopped. */
export class Load {
  answered = 0;
  refused = 0;
  /** How many requests were lost, by the reason. */
  readonly losses = new Map<string, number>();
  /** The statuses of the replies before the signal. */
  readonly statuses = new Set<number>();
  readonly stalls = new StallWatcher();
  signalledAt = Infinity;
  /** When a connection was first refused after the signal. */
  closedAt: number | undefined;
  readonly finished: Promise<unknown>;
  private readonly clients: Client[];
  private isStopped = false;
  private onOpen = noop;

  constructor(target: Target, { request, clients }: Plan) {
    this.clients = Array.from(
      { length: clients },
      (_, at) => new Client(target, request, (at + 1) % FRESH_EVERY !== 0),
    );
    const runs = this.clients.map((client) => this.run(client));
    this.finished = Promise.all(runs).finally(this.stalls.stop);
  }

  get lost(): number {
    return [...this.losses.values()].reduce((sum, count) => sum + count, 0);
  }

  /**
   * Calls `act` just before the next request is written. At any other moment, a fast server that keeps no
   * connection open may have answered everything, and could die with nothing lost.
   */
  beforeNextRequest<T>(act: () => T): Promise<T> {
    return new Promise((resolve) => {
      const cancel = later(LULL, () => this.onOpen());
      this.onOpen = () => {
        cancel();
        this.onOpen = noop;
        this.stalls.longest = 0;
        resolve(act());
      };
    });
  }

  /** No further request is sent. */
  stop(): void {
    this.isStopped = true;
  }

  /** Those that are under way are lost. */
  async destroy(): Promise<void> {
    this.stop();
    for (const client of this.clients) client.destroy();
    await this.finished;
  }

  private async run(client: Client): Promise<void> {
    while (!this.isStopped) {
      const result = await client.send(() => this.onOpen());
      if (this.count(result)) continue;
      // A balancer would send this client elsewhere. One that has a connection goes on using it.
      if (result.type === 'refused' && this.closedAt !== undefined) break;
      await sleep(10);
    }
    client.destroy();
  }

  /** Returns whether the request was answered. */
  private count(result: Result): boolean {
    const isLate = now() >= this.signalledAt;
    if (
      result.type === 'refused' ||
      (result.type === 'failed' && result.resetAfter! >= this.signalledAt)
    ) {
      this.refused++;
      if (isLate && result.why === 'ECONNREFUSED') this.closedAt ??= now();
      return false;
    }
    if (result.type === 'failed')
      return this.lose(isLate ? result.why : `${result.why}, before the signal`);
    if (!isLate) this.statuses.add(result.status);
    const isNewError =
      isLate && result.status >= 500 && ![...this.statuses].some((each) => each >= 500);
    if (isNewError) return this.lose(`the reply had the status ${result.status}`);
    this.answered++;
    return true;
  }

  private lose(why: string): false {
    this.losses.set(why, (this.losses.get(why) ?? 0) + 1);
    return false;
  }
}
