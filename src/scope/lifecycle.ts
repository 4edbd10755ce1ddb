import { noop } from '../common/loop.js';
import type { Cause, Report, Scope } from '../types.js';
import { LazyAbort } from './abort.js';
import { Budget } from './budget.js';
import { descend, type Descent } from './descent.js';
import { Hooks, Nested, type Binding } from './hooks.js';
import { Ledger, type Host, type Step } from './ledger.js';
import { describeCause, listNames } from './log.js';
import { nameOfUnit, Work, type Unit } from './work.js';

export const DEFAULT_TIMEOUT = 9000;

export interface Settings {
  name?: string;
  priority?: number;
  timeout?: number;
  drainTimeout?: number;
}

/**
 * A scope's way from `running` to `closed`.
 *
 * A child follows its parent: it stops with it, its work is drained by it, and its hooks wait for
 * their turn. It proceeds by itself when that turn comes or when it is closed alone.
 */
export class Lifecycle extends Nested {
  state: Scope['state'] = 'running';
  readonly stopSignal = new LazyAbort();
  readonly forceSignal = new LazyAbort();
  readonly ledger: Ledger;
  readonly work: Work;
  readonly hooks: Hooks;
  readonly done: Promise<Report>;
  readonly top: Lifecycle;
  /** Called once, when the scope has closed. */
  readonly onClosed = new Set<() => void>();
  /** Told when the state leaves `running`, and when the deadline is set. Neither may run user code. */
  observer: { stopping(): void; counting(): void } | undefined;

  readonly #host: Host;
  readonly #settings: Settings;
  /** The nearest settings that have a timeout, here or above. */
  readonly #timed: Settings;
  readonly #children = new Set<Lifecycle>();
  #resolve!: (report: Report) => void;
  #proceeding = false;
  #draining = false;
  #drainStart = 0;
  #onDrain: () => void = noop;
  #stopTimer: () => void = noop;
  #endDrain: () => void = noop;

  /** `settings` is read when it is needed, so the owner may change it until then. */
  constructor(host: Host, settings: Settings, parent?: Lifecycle) {
    super();
    this.#host = host;
    this.#settings = settings;
    this.#timed = parent && settings.timeout === undefined ? parent.#timed : settings;
    this.top = parent?.top ?? this;
    this.ledger = new Ledger(host.log, settings.name, parent?.ledger);
    this.work = new Work(parent?.work);
    this.hooks = new Hooks(host, this.ledger, this.stopSignal);
    this.done = new Promise((resolve) => (this.#resolve = resolve));
  }

  get timeout(): number {
    return this.#timed.timeout ?? DEFAULT_TIMEOUT;
  }

  createChild(settings: Settings): Lifecycle {
    const child = new Lifecycle(this.#host, settings, this);
    const binding: Binding = this.hooks.add(child, settings.priority ?? 0, settings);
    this.#children.add(child);
    child.onClosed.add(() => {
      this.#children.delete(child);
      this.hooks.remove(binding);
    });
    const { cause } = this.ledger;
    if (cause) descend(child.#stop(cause));
    if (this.stopSignal.aborted) descend(child.#abort());
    if (this.forceSignal.aborted) descend(child.#force('timeout'));
    if (this.state === 'closed') descend(child.cutShort(cause!, []));
    return child;
  }

  /** Begins to close, after `delay`. A scope that has begun already keeps its first cause. */
  begin(cause: Cause, delay = 0): void {
    if (this.state !== 'running') return;
    descend(this.#stop(cause));
    if (delay === 0) return this.proceed();
    const timer = setTimeout(() => this.proceed(), delay);
    this.#stopTimer = () => clearTimeout(timer);
  }

  /**
   * Closes `closing`, this scope or one above it, because of a failure here. `line` is as for
   * `Ledger.fail`.
   */
  crash(error: unknown, name: string, closing: Lifecycle, line?: string | false): void {
    // A child that follows its parent is left to wait for its turn.
    const leads = closing.state === 'running' || closing === this.top;
    descend(closing.#stop({ type: 'error', error }));
    this.ledger.fail(error, name, line);
    if (leads) closing.proceed();
  }

  /** Closes without waiting for work, which is no failure. The hooks are awaited. */
  skipWork(cause: Cause): void {
    descend(this.#stop(cause));
    this.proceed();
    if (this.state !== 'closed') descend(this.#force(undefined));
  }

  /** Ends any delay, or wait for the parent: sets the deadline, aborts `signal`, drains and closes. */
  proceed(): void {
    if (this.#proceeding) return;
    this.#startCounting();
    descend(this.#abort());
    void this.#drainThenRunHooks();
  }

  closeWithin(budget: Budget): Promise<Report> {
    this.hooks.budget.nest(budget, this.#settings.timeout);
    this.proceed();
    return this.done;
  }

  /** Closes now: work is dropped, and each hook that has not started is called but not awaited. */
  abandon(cause: Cause, why: string): void {
    const work = cause.type === 'exit' ? [] : this.work.names();
    if (work.length) this.ledger.warn(`${why}: abandoned work in flight: ${listNames(work)}`);
    this.#finishNow(cause, (names) => this.ledger.warn(`${why}: not awaited: ${names}`));
  }

  cutShort(cause: Cause, unawaited: string[]): Descent {
    return this.#finish(cause, unawaited, noop);
  }

  /** As `Link.onDrain` describes. */
  onDrain(callback: () => void): void {
    if (this.#draining) callback();
    else this.#onDrain = callback;
  }

  endWork(unit: Unit, status: Step['status']): void {
    if (this.work.end(unit) && this.stopSignal.aborted) this.#recordWork(nameOfUnit(unit), status);
  }

  waitingFor(): string[] {
    const hooks = this.hooks.waitingFor();
    return hooks.length ? hooks : this.work.names();
  }

  *#stop(cause: Cause): Descent {
    if (this.state !== 'running') return;
    this.state = 'stopping';
    this.ledger.cause = cause;
    for (const child of this.#children) yield child.#stop(cause);
    this.observer?.stopping();
  }

  #startCounting(): void {
    this.#proceeding = true;
    this.#stopTimer();
    this.hooks.budget.limit(this.timeout);
    this.observer?.counting();
    this.ledger.info(() => `closing: ${describeCause(this.ledger.cause!)}`);
  }

  *#abort(): Descent {
    if (this.stopSignal.aborted) return;
    yield this.#beginDrain();
    this.stopSignal.abort('the scope is stopping');
    for (const child of this.#children) yield child.#abort();
  }

  /** Reaches every scope below before the first listener of a signal is called. */
  *#beginDrain(): Descent {
    if (this.#draining) return;
    this.#draining = true;
    this.#drainStart = this.#host.now();
    if (!this.#proceeding) this.#limitOwnWork();
    this.#onDrain();
    for (const child of this.#children) yield child.#beginDrain();
  }

  /** While the parent drains a child's work, the child's own limits still hold for it. */
  #limitOwnWork(): void {
    const { timeout = Infinity, drainTimeout } = this.#settings;
    if (timeout === Infinity && drainTimeout === undefined) return;
    const budget = new Budget(this.#host.now, () => this.hooks.pending);
    budget.limit(timeout);
    this.#stopTimer = budget.wait(this.#drainStart, drainTimeout, () => this.#overrun());
  }

  async #drainThenRunHooks(): Promise<void> {
    await this.#drain();
    if (this.state === 'closed') return;
    this.state = 'closing';
    await this.hooks.run(this.ledger.cause!, () => {
      const more = this.work.inFlight && !this.forceSignal.aborted && this.hooks.budget.left > 0;
      if (!more) return this.#end();
      // Work that began while the hooks ran gets a drain of its own.
      this.#drainStart = this.#host.now();
      void this.#drainThenRunHooks();
    });
  }

  async #drain(): Promise<void> {
    // The code that asked for the close goes on first, and may yet mark work.
    await undefined;
    if (!this.work.inFlight || this.forceSignal.aborted) return;
    const { budget } = this.hooks;
    const { drainTimeout } = this.#settings;
    const stopTimer = budget.wait(this.#drainStart, drainTimeout, () => this.#overrun());
    await new Promise<void>((resolve) => {
      this.#endDrain = resolve;
      void this.work.idle().then(resolve);
    });
    stopTimer();
  }

  #overrun(): void {
    if (!this.work.inFlight) return this.#endDrain();
    const names = listNames(this.work.names());
    const ms = Math.round(this.#host.now() - this.#drainStart);
    this.ledger.raise('ERR_CLOSER_TIMEOUT', names, `work timed out after ${ms} ms: ${names}`);
    descend(this.#force('timeout'));
  }

  /** Cuts the drain short. The dropped work becomes steps with `status`, if one is given. */
  *#force(status: Step['status'] | undefined): Descent {
    if (this.forceSignal.aborted && !this.work.inFlight) return;
    for (const name of this.work.drop()) if (status) this.#recordWork(name, status);
    for (const child of this.#children) yield child.#force(status);
    this.forceSignal.abort('the drain was cut short');
    this.#endDrain();
  }

  #recordWork(name: string, status: Step['status']): void {
    this.ledger.step(name, 'work', status, this.#host.now() - this.#drainStart);
  }

  /** The hooks are done, or their time is up. */
  #end(): void {
    this.#finishNow(this.ledger.cause!, (names) => {
      const message = `time is up: not awaited: ${names}`;
      // A hook that blocks can use up the time with no timeout on record.
      if (this.ledger.errors.length) this.ledger.warn(message);
      else this.ledger.raise('ERR_CLOSER_TIMEOUT', names, message);
    });
  }

  /** `tell` gets the names of the hooks that were not awaited, if there are any, before the report. */
  #finishNow(cause: Cause, tell: (names: string) => void): void {
    const unawaited: string[] = [];
    descend(this.#finish(cause, unawaited, () => unawaited.length && tell(listNames(unawaited))));
  }

  *#finish(cause: Cause, unawaited: string[], beforeReport: () => void): Descent {
    if (this.state === 'closed') return;
    yield this.#stop(cause);
    if (!this.#proceeding) this.#startCounting();
    yield this.#abort();
    if (this.state === 'stopping' || this.work.inFlight) yield this.#force('timeout');
    this.state = 'closing';
    yield this.hooks.abandon(cause, unawaited);
    beforeReport();
    this.state = 'closed';
    this.work.drop();
    for (const callback of this.onClosed) callback();
    this.onClosed.clear();
    this.#resolve(this.ledger.report());
  }
}
