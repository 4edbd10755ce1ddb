// Runs the functions that are given to `checked`, and knows whether any of them is still running.
import { attempt, keepAlive } from '../common/loop.js';
import type { Lifecycle } from '../scope/lifecycle.js';
import type { Report } from '../types.js';
import type { History } from './ending/history.js';

export class Mains {
  /** `checked` has been called. */
  wasCalled = false;
  private running = 0;
  /** `hold` has been called, so a main that is still running may only be waiting. */
  private isHeld = false;
  private stopHolding: (() => void) | undefined;

  constructor(
    private readonly root: Lifecycle,
    private readonly history: History,
  ) {}

  get isRunning(): boolean {
    return this.running > 0;
  }

  /** For a hook's failure: a main that has neither ended nor asked for the end goes on beside the hooks. */
  get hintAtFailure(): string | undefined {
    if (!this.isRunning || this.isHeld || this.root.reporter.cause?.type === 'request')
      return undefined;
    return '\nmain was still running. To make a shutdown wait for it, start it with closer.run()';
  }

  /** Resolves when `main` has ended. Its failure begins a shutdown. */
  async run(main: () => unknown, logging: boolean): Promise<void> {
    const { root, history } = this;
    this.wasCalled = true;
    this.running++;
    const ended = attempt(main).finally(() => this.running--);
    await ended.catch(async (error) => {
      const signalIsIn = history.awaitSignalBehind(error);
      if (signalIsIn) await signalIsIn;
      // An error that was thrown at the process as well has been reported.
      if (history.signal || root.isStop(error) || root.reporter.errors.includes(error)) return;
      history.byError(error, 'main', logging ? undefined : false);
    });
  }

  /** Keeps the process alive until the root has closed, or until `letGo` is called. */
  hold(): Promise<Report> {
    this.isHeld = true;
    if (!this.stopHolding) this.root.events.on('close', (this.stopHolding = keepAlive()));
    return this.root.done;
  }

  letGo(): void {
    this.stopHolding?.();
  }
}
