// Keeps the program busy with requests.
import { later, noop, sleep, within } from '../common/loop.js';
import { Client, type Target } from './client.js';
import type { Plan } from './options.js';
import { StallWatcher } from './stalls.js';
import type { Tally } from './tally.js';
import { UnreadDetector } from './unread.js';

/** Every so many'th client opens a connection for each request. */
const FRESH_EVERY = 4;
/** With no new request for this long, the clients are all waiting for replies. */
const LULL = 500;
/**
 * How long a client waits to learn the kind of its last failure. Then it goes on, so that the program stays
 * under load. Each failure of unknown kind holds a socket, so this wait keeps their number down.
 */
const KIND_PATIENCE = 100;

/** How many pauses of `PAUSE` the requests under way get at the end. A reply may still be in the kernel. */
const LAST_PAUSES = 50;
const PAUSE = 10;

/** Clients that each send a request as soon as the last is answered, until they are refused or stopped. */
export class Load {
  readonly stalls = new StallWatcher();
  private readonly finished: Promise<unknown>;
  private readonly clients: Client[];
  private readonly detector = new UnreadDetector();
  /** One for each failed request, which resolves when that is counted. */
  private readonly counts: Promise<void>[] = [];
  private isStopped = false;
  private onOpen = noop;

  constructor(
    target: Target,
    { request, clients }: Plan,
    private readonly tally: Tally,
  ) {
    this.clients = Array.from(
      { length: clients },
      (_, at) => new Client(target, request, (at + 1) % FRESH_EVERY !== 0, this.detector),
    );
    const runs = this.clients.map((client) => this.run(client));
    this.finished = Promise.all(runs).finally(this.stalls.stop);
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

  /**
   * Gives the requests under way half a second. It counts pauses and not the clock, so that a reply is
   * still read that has come while this process stood still.
   */
  async settle(): Promise<void> {
    const isFinished = this.finished.then(() => true);
    for (let pause = 0; pause < LAST_PAUSES; pause++) if (await within(PAUSE, isFinished)) return;
  }

  /** The requests that are under way are lost. Resolves once every request is counted. */
  async destroy(): Promise<void> {
    this.stop();
    for (const client of this.clients) client.destroy();
    await this.finished;
    this.detector.hurry();
    await Promise.all(this.counts);
  }

  private async run(client: Client): Promise<void> {
    while (!this.isStopped) {
      const result = await client.send(() => this.onOpen());
      if (result.type === 'reply') {
        if (this.tally.countReply(result, client.keepsAlive)) continue;
      } else if (result.type === 'refused') {
        this.tally.countRefusal(result);
        // A balancer would send this client elsewhere. One that has a connection goes on using it.
        if (this.tally.closedAt !== undefined) break;
      } else {
        const counted = this.tally.countFailure(result);
        this.counts.push(counted);
        await within(KIND_PATIENCE, counted);
      }
      await sleep(PAUSE);
    }
    client.destroy();
  }
}
