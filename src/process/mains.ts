// Runs the functions that are given to `checked`, and knows which of them are still running.
import { framesOf, placesIn, siteOf, type Site } from '../common/caller.js';
import { afterPoll, attempt, keepAlive, waitWhile } from '../common/loop.js';
import { listOpen } from '../runtime/open.js';
import { tracer } from '../runtime/trace.js';
import type { Lifecycle } from '../scope/lifecycle.js';
import { runTask } from '../scope/task.js';
import type { Unit } from '../scope/work.js';
import type { Left, Report } from '../types.js';
import type { History } from './ending/history.js';

export interface MainOptions {
  logging?: boolean;
  wait?: boolean;
}

/** A main that is running. It has a `unit` of work if the shutdown waits for it. */
interface Running {
  readonly site: Site | undefined;
  readonly unit?: Unit;
}

export class Mains {
  /** `checked` has been called. */
  wasCalled = false;
  private readonly running = new Set<Running>();
  /** `hold` has been called, so a main that is still running may only be waiting. */
  private isHeld = false;
  private stopHolding: (() => void) | undefined;

  constructor(
    private readonly root: Lifecycle,
    private readonly history: History,
  ) {}

  get isRunning(): boolean {
    return this.running.size > 0;
  }

  /** The entry of the `end` event's `left`, if a main is still running. */
  get left(): Left[] {
    const [first] = this.running;
    const site = tracer && placesIn(framesOf(first?.site))[0];
    return first ? [{ name: 'main', count: this.running.size, ...(site && { site }) }] : [];
  }

  /** For a hook's failure: a main that has neither ended nor asked for the end goes on beside the hooks. */
  get hintAtFailure(): string | undefined {
    const isUnawaited = [...this.running].some(({ unit }) => !unit);
    if (!isUnawaited || this.isHeld || this.root.reporter.cause?.type === 'request')
      return undefined;
    return '\nmain was still running. To make a shutdown wait for it, write checked(main, { wait: true }), or start it with closer.run()';
  }

  /** Resolves when `main` has ended. Its failure begins a shutdown. `checked` is the function that the user called. */
  async run(
    main: (signal: AbortSignal) => unknown,
    { logging = true, wait }: MainOptions,
    checked: Function,
  ): Promise<void> {
    const { root } = this;
    this.wasCalled = true;
    if (wait && root.signal.aborted)
      return root.reporter.warn('main is not started, since the shutdown has begun', 'main');
    const site = wait || tracer ? siteOf(checked) : undefined;
    const unit = wait ? root.work.start('main', site, { isTask: true }) : undefined;
    const entry = { site, unit };
    this.running.add(entry);
    const call = (...args: [AbortSignal?]): Promise<unknown> =>
      attempt(() => main(...(args as [AbortSignal]))).finally(() => this.running.delete(entry));
    await (unit
      ? runTask(root, call, unit, logging)
      : call().catch((error) => this.fail(error, logging)));
  }

  /**
   * Keeps the process alive until the root has closed, or until `letGo` is called. A main that the
   * shutdown waits for cannot wait for the hooks, so while one runs this resolves as the drain begins.
   */
  hold(): Promise<Report> {
    const { root } = this;
    this.isHeld = true;
    if (!this.stopHolding) root.events.on('close', (this.stopHolding = keepAlive()));
    if (![...this.running].some(({ unit }) => unit)) return root.done;
    return new Promise((resolve) => root.events.on('drain', () => resolve(root.reporter.report())));
  }

  letGo(): void {
    this.stopHolding?.();
  }

  /**
   * The event loop has emptied under a main. Its abort signal may yet wake it, but once nothing is
   * under way any more, the shutdown need not wait for it.
   */
  async giveUpWhenStuck(): Promise<void> {
    const units = [...this.running].flatMap(({ unit }) => unit ?? []);
    if (units.length === 0) return;
    await afterPoll();
    await waitWhile(
      () => this.isRunning && this.root.state === 'stopping' && listOpen().length > 0,
    );
    for (const unit of units) this.root.work.end(unit);
  }

  /** For a main that the shutdown does not wait for. After a signal, its error is ignored. */
  private async fail(error: unknown, logging: boolean): Promise<void> {
    const { root, history } = this;
    const signalIsIn = history.awaitSignalBehind(error);
    if (signalIsIn) await signalIsIn;
    // An error that was thrown at the process as well has been reported.
    if (history.signal || root.isStop(error) || root.reporter.errors.includes(error)) return;
    history.byError(error, 'main', logging ? undefined : false);
  }
}
