// Keeps the program busy with requests.
import { later, noop, sleep } from '../common/loop.js';
import { Client, type Target } from './client.js';
import type { Plan } from './options.js';
import { StallWatcher } from './stalls.js';
import type { Tally } from './tally.js';

/** Every so many'th client opens a connection for each request. */
const FRESH_EVERY = 4;
/** With no new request for this long, the clients are all waiting for replies. */
const LULL = 500;

/** Clients that each send a request as soon as the last is answered, until they are refused or stopped. */
export class Load {
  readonly stalls = new StallWatcher();
  readonly finished: Promise<unknown>;
  private readonly clients: Client[];
  private isStopped = false;
  private onOpen = noop;

  constructor(
    target: Target,
    { request, clients }: Plan,
    private readonly tally: Tally,
  ) {
    this.clients = Array.from(
      { length: clients },
      (_, at) => new Client(target, request, (at + 1) % FRESH_EVERY !== 0),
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

  /** The requests that are under way are lost. */
  async destroy(): Promise<void> {
    this.stop();
    for (const client of this.clients) client.destroy();
    await this.finished;
  }

  private async run(client: Client): Promise<void> {
    while (!this.isStopped) {
      const result = await client.send(() => this.onOpen());
      if (this.tally.count(result, client.keepsAlive)) continue;
      // A balancer would send this client elsewhere. One that has a connection goes on using it.
      if (result.type === 'refused' && this.tally.closedAt !== undefined) break;
      await sleep(10);
    }
    client.destroy();
  }
}
