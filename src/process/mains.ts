// Runs the functions that are given to `checked`, and knows which of them are still running.
import { framesOf, placesIn, siteOf, type Site } from '../common/caller.js';
import { safely } from '../common/check.js';
import { afterPoll, keepAlive, noop, waitWhile } from '../common/loop.js';
import { currentMarks, newMark, runAs } from '../common/marks.js';
import { guardClient } from '../foreign/index.js';
import { listOpen } from '../runtime/open.js';
import { tracer } from '../runtime/trace.js';
import type { Lifecycle } from '../scope/lifecycle.js';
import { finishTask } from '../scope/task.js';
import type { Unit } from '../scope/work.js';
import type { Left, Report } from '../types.js';
import type { History } from './ending/history.js';
import { createGuard } from './guard.js';

export interface MainOptions {
  logging?: boolean;
  wait?: boolean;
}

/** A main that is running. It has a `unit` of work if the shutdown waits for it. */
interface Running {
  readonly site: Site;
  readonly mark: string;
  /** The option `wait`. */
  readonly wait: boolean | undefined;
  unit?: Unit;
}

export class Mains {
  /** `checked` has been called. */
  wasCalled = false;
  private readonly running = new Set<Running>();
  /** `hold` has been called, so a main that is still running may only be waiting. */
  private isHeld = false;
  private hasReadSignal = false;
  private stopHolding: (() => void) | undefined;

  constructor(
    private readonly root: Lifecycle,
    private readonly history: History,
  ) {
    root.events.on('signalRead', () => this.onSignalRead());
  }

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
    if (this.unawaited.length === 0 || this.isHeld || this.root.reporter.cause?.type === 'request')
      return undefined;
    return '\nmain was still running. To make a shutdown wait for it, have it take the abort signal: checked(async (signal) => ...)';
  }

  /** Whether a main that is not waited for is still running, where plain Node would have ended. */
  get isStopped(): boolean {
    // `busy` work has no mark, and may be what main is awaiting.
    const hasUnmarkedWork = this.root.work.units().some(({ mark, extras }) => !mark && !extras);
    return this.unawaited.length > 0 && this.history.stopsMain && !hasUnmarkedWork;
  }

  /** Resolves when `main` has ended. Its failure begins a shutdown. `checked` is the function that the user called. */
  async run(
    main: (signal: AbortSignal) => unknown,
    { logging = true, wait }: MainOptions,
    checked: Function,
  ): Promise<void> {
    const { root } = this;
    this.wasCalled = true;
    // A parameter that has a default does not count towards `length`.
    const takesSignal = wait || main.length > 0;
    const isAwaited = wait ?? (takesSignal || this.hasReadSignal);
    if (isAwaited && root.signal.aborted)
      return root.reporter.warn('main is not started, since the shutdown has begun', 'main');
    const entry: Running = { site: siteOf(checked), mark: newMark('main'), wait };
    this.running.add(entry);
    if (isAwaited) this.await(entry);
    const args = (takesSignal ? [root.signal.signal] : []) as [AbortSignal];
    const ended = runAs(entry.mark, () => main(...args));
    const failure = await ended.then(noop, (error: unknown) => ({ error }));
    this.running.delete(entry);
    if (entry.unit) await finishTask(root, ended, entry.unit, logging);
    else if (failure) await this.fail(failure.error, logging);
  }

  /**
   * Keeps the process alive until the root has closed, or until `letGo` is called. A main that the
   * shutdown waits for cannot wait for the hooks, so while one runs this resolves as the drain begins.
   */
  async hold(): Promise<Report> {
    const { root } = this;
    this.isHeld = true;
    if (!this.stopHolding) root.events.on('close', (this.stopHolding = keepAlive()));
    await new Promise<void>((resolve) => root.events.on('drain', resolve));
    return this.unawaited.length < this.running.size ? root.reporter.report() : root.done;
  }

  /** As `ProcessKnowledge.keepFromMain` describes. */
  keepFromMain(thing: object): void {
    if (this.unawaited.length === 0 || this.root.state === 'running') return;
    const guard = createGuard(() => {
      const [caller] = currentMarks();
      const isMains = this.unawaited.some(({ mark }) => mark === caller);
      return isMains && this.isStopped && this.root.signal.reason;
    });
    // A thing may only look like a client.
    safely(() => guardClient(thing, guard));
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

  private get unawaited(): Running[] {
    return [...this.running].filter(({ unit }) => !unit);
  }

  private await(entry: Running): void {
    entry.unit = this.root.work.start('main', entry.site, { isTask: true }, entry.mark);
  }

  /** A program that reads `closer.signal` means to stop by it. Once the drain has begun, only main's own reading counts. */
  private onSignalRead(): void {
    const { root } = this;
    if (this.hasReadSignal || (root.state !== 'running' && root.state !== 'stopping')) return;
    const marks = root.signal.aborted ? currentMarks() : undefined;
    this.hasReadSignal = !marks;
    for (const entry of this.unawaited)
      if (entry.wait === undefined && (!marks || marks.includes(entry.mark))) this.await(entry);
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
