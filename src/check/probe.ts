// Tries one port with single requests, until it has answered one.
import { now, sleep } from '../common/loop.js';
import { Client, type Target } from './client.js';
import type { Request } from './options.js';
import { withoutPassword } from './password.js';

/** Node's debugger answers a plain request with these words. */
const DEBUGGER = 'WebSockets request was expected';

export class Probe {
  /** Set once one of the port's addresses has answered with anything but a 5xx. */
  served: Target | undefined;
  isDebugger = false;
  /** When the port first answered with a 5xx. */
  failingSince: number | undefined;
  /** Why the port is not ready, for the error. */
  obstacle: string;
  private hasFailed = false;
  private readonly start = now();
  private client: Client | undefined;
  private isStopped = false;

  /** `targets` are the addresses and schemes by which the port may be reached. */
  constructor(
    private readonly targets: Target[],
    private readonly request: Request,
  ) {
    this.obstacle = `${withoutPassword(targets[0]!.url)} gave no whole reply. If that never ends, as an event stream, give another with --url`;
    void this.run();
  }

  /** Whether the first request is still open, and has been for less than `ms`. */
  isUndecided(ms: number): boolean {
    return !this.served && !this.hasFailed && now() - this.start < ms;
  }

  stop(): void {
    this.isStopped = true;
    this.client?.destroy();
  }

  private async run(): Promise<void> {
    while (!this.isStopped) {
      for (const target of this.targets) if (this.isStopped || (await this.try(target))) break;
      if (this.served || this.isDebugger) return;
      this.hasFailed = true;
      await sleep(START_POLL);
    }
  }

  /** Returns whether the reply was HTTP. */
  private async try(target: Target): Promise<boolean> {
    const result = await (this.client = new Client(target, this.request, false)).send();
    this.client.destroy();
    const url = withoutPassword(target.url);
    if (result.type !== 'reply') {
      if (target === this.targets[0]) this.obstacle = `${url} gave no reply: ${result.why}`;
      return false;
    }
    if (result.status >= 500) {
      this.failingSince ??= now();
      this.obstacle = `${url} gave nothing but errors, with the status ${result.status}. Start what it needs, give another --url, or raise --start-timeout`;
    } else if (result.text.includes(DEBUGGER)) {
      this.hasFailed = this.isDebugger = true;
    } else {
      this.served = target;
    }
    return true;
  }
}

/** The pause between two looks at a program that is starting. */
export const START_POLL = 25;
