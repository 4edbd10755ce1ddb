// A scope's way from `running` to `closed`. Start reading at `closeInOrder`.
import type { Site } from '../common/caller.js';
import { coded } from '../common/check.js';
import { sleep } from '../common/loop.js';
import { walk } from '../common/tree.js';
import type { Cause, Closeable, Hook, HookOptions, Report, Scope } from '../types.js';
import type { Binding, Caller } from './call.js';
import { Deadline } from './deadline.js';
import { DrainHooks } from './drain-hooks.js';
import { WorkDrain } from './drain.js';
import type { Environment } from './environment.js';
import { ScopeEvents } from './events.js';
import { Hooks, type Child } from './hooks.js';
import { listLabels, listNames, type Named, type Wait } from './labels.js';
import { PREFIX, type Line } from './log.js';
import { Reporter, type Step } from './report.js';
import { LazySignal } from './signal.js';
import { isStop, STOPPING } from './stop.js';
import { letUnwind, MAX_UNWIND } from './unwind.js';
import { named, Work, type Unit } from './work.js';

const DEFAULT_TIMEOUT = 9000;

export interface Settings {
  name?: string;
  priority?: number;
  timeout?: number;
  drainTimeout?: number;
}

/** A scope goes down this list. Users see the three after `running` as `stopping`. */
type Phase =
  | 'running'
  | 'stopping' // it has a cause, and `signal` has not aborted yet
  | 'following' // a child whose parent drains its work; its hooks wait for their turn
  | 'draining' // its own deadline runs, and it waits for its work
  | 'closing'
  | 'closed';

/** The state of one scope. Users hold the object that api.ts makes of it. */
export class Lifecycle implements Child {
  readonly signal = new LazySignal(STOPPING);
  readonly forceSignal = new LazySignal('the drain was cut short');
  readonly work: Work;
  readonly drain: WorkDrain;
  readonly deadline: Deadline;
  readonly reporter: Reporter;
  readonly done: Promise<Report>;
  readonly events = new ScopeEvents();
  /** The scope that has no parent, which may be this one. */
  readonly top: Lifecycle;

  /** Whether the program has bound a hook in any scope of the tree. Only the top scope's is used. */
  hasBound = false;
  /** Set once the scope has stopped awaiting its hooks. */
  isAbandoned = false;

  private phase: Phase = 'running';
  private resolve!: (report: Report) => void;
  /** The nearest settings that have a timeout, here or above. */
  private readonly timed: Settings;
  private readonly parent: Lifecycle | undefined;

  private readonly children = new Set<Lifecycle>();
  private readonly caller: Caller;
  private readonly hooks: Hooks<Lifecycle>;
  private drainHooks: DrainHooks | undefined;
  /**
   * What the hooks wait for even when the work has been given up, here and in child scopes: the hooks
   * with `phase: 'drain'` that are running, and the moment in which that work unwinds.
   */
  private readonly awaited: Work;
  /** Set while the work is over, and only `awaited` is left. */
  private isPastWork = false;
  /** What starts the work that comes after the tasks. */
  private readonly lastWork = new Set<() => void>();
  private isForced = false;
  /** The work that `force` has given up, and that has not ended since. */
  private readonly forcedOut: Set<Unit>[] = [];
  /** This scope among its parent's hooks. */
  private binding: Binding<Lifecycle> | undefined;

  /**
   * In the top scope: the hooks of each closed scope that is running one, because it was bound
   * after the close.
   */
  private late: Set<Hooks<Lifecycle>> | undefined;

  /** `settings` is read when it is needed, so its maker may change it until then. */
  constructor(
    readonly env: Environment,
    private readonly settings: Settings,
    parent?: Lifecycle,
  ) {
    this.timed = parent && settings.timeout === undefined ? parent.timed : settings;
    this.parent = parent;
    this.top = parent ? parent.top : this;
    this.reporter = new Reporter(env.log, settings.name, parent?.reporter);
    this.work = new Work(parent?.work, env.log);
    this.drain = new WorkDrain({
      work: this.work,
      reporter: this.reporter,
      events: this.events,
      now: env.now,
      hasHooks: () => this.top.hasBound,
      onOverrun: () => this.dropWork('timeout'),
    });
    const isStop = (error: unknown): boolean => this.isStop(error);
    const isUnhurried = (): boolean =>
      this.timed.timeout === undefined && !!env.process?.isUnhurried();
    this.caller = { env, reporter: this.reporter, events: this.top.events, isStop, isUnhurried };
    this.hooks = new Hooks(this.caller);
    this.awaited = new Work(parent?.awaited, env.log);
    this.deadline = new Deadline(env.now, () => this.hooks.pending);
    this.done = new Promise((resolve) => (this.resolve = resolve));
  }

  /**
   * Every graceful close, and the whole contract of a scope. A scope closes once, and keeps its first
   * cause. After `delay`, in which all goes on as before, its deadline starts and its abort signal
   * aborts. It then waits for its work, and for the hooks with `phase: 'drain'`. Only then are the
   * other hooks called: each once, by priority and then last bound first, and each awaited before the
   * next. A failure or a timeout goes into the report and spares the rest. Work and hooks that are
   * added meanwhile get another round. At the deadline, the hooks that are left are called but not
   * awaited. `done` resolves last, and never rejects.
   *
   * A second call with no delay overtakes one that is still in its delay, which may be endless.
   */
  private async closeInOrder(cause: Cause, delay = 0): Promise<void> {
    this.stop(cause);
    if (delay === Infinity) return;
    if (delay > 0) await sleep(delay);
    if (!this.beginDrain()) return;
    this.drainHooks?.callAll(this.reporter.cause!, true);
    do {
      // The code that asked for the close goes on first, and may yet mark work.
      await undefined;
      const hasOneStep = this.lastWork.size === 0 && !this.forceSignal.aborted;
      if (hasOneStep && this.work.inFlight) await this.drainWork();
      while (this.lastWork.size > 0 && this.phase !== 'closed') await this.drainInTwoSteps();
      this.isPastWork = true;
      if (this.awaited.inFlight) await this.awaited.idle();
      if (this.phase === 'closed') return;
      this.reportDropped();
      this.isPastWork = false;
      this.phase = 'closing';
      await this.hooks.run(this.reporter.cause!, this.deadline);
      if (!this.work.inFlight && !this.hasHooksLeft) return this.report();
    } while (this.deadline.left > 0 && (this.hasHooksLeft || !this.forceSignal.aborted));
    this.closeNow(this.reporter.cause!, 'time is up');
  }

  /**
   * Closes without waiting for anything. The hooks that are left are called but not awaited, and
   * `why` tells the log the reason.
   */
  closeNow(cause: Cause, why: string): void {
    if (this.phase === 'closed') return;
    this.isAbandoned = true;
    const unawaited: Named[] = [];
    const open = [this.skipToHooks(cause, unawaited)];
    for (let scope; (scope = open.at(-1));) {
      const child = scope.hooks.abandon(cause, unawaited);
      if (child) {
        open.push(child.skipToHooks(cause, unawaited));
        continue;
      }
      if (scope === this) this.reporter.unawaited(unawaited, cause, why);
      open.pop()!.report();
    }
  }

  // What begins a close.

  close(cause: Cause, delay?: number): void {
    // A second call does not shorten the top scope's delay. A child closes at once, even if its
    // parent is stopping: the parent may be waiting for the very code that awaits this close.
    if (this.phase === 'running' || this.parent) void this.closeInOrder(cause, delay);
  }

  /** Records a failure, and closes without any delay. `reach` is how far up it closes scopes. */
  fail(error: unknown, name: string, line?: Line, reach: 'top' | 'self' = 'top'): void {
    const closing = reach === 'top' ? this.top : this;
    const cause: Cause = { type: 'error', error };
    closing.stop(cause);
    this.reporter.failure(error, name, line);
    void closing.closeInOrder(cause);
  }

  /** Closes without waiting for work. Work that does not unwind is a failure. The hooks are awaited. */
  force(cause: Cause): void {
    void this.closeInOrder(cause);
    this.isForced = true;
    this.startLastWork();
    if (this.phase !== 'closed') this.dropWork(undefined);
  }

  /** Gives up the wait that is running. The hooks that are left then have `ms` together. */
  cutShort(ms: number): void {
    void this.closeInOrder(this.reporter.cause!);
    const scopes = this.tree(() => true);
    for (const scope of scopes) scope.deadline.limit(ms + (this.work.inFlight ? MAX_UNWIND : 0));
    this.isForced = true;
    this.startLastWork();
    this.dropWork('timeout');
    this.drainHooks?.giveUp();
    for (const scope of scopes) scope.hooks.giveUp();
  }

  /** Stops waiting for the work that has one of `marks`, here and below, since that waits for the close. */
  release(marks: string[]): void {
    for (const { work, drain } of this.tree((child) => child.work.inFlight))
      for (const unit of work.ownUnits()) if (marks.includes(unit.mark!)) drain.end(unit, 'ok');
  }

  takeTurn(outer: Deadline): void {
    this.deadline.nest(outer, this.settings.timeout);
    void this.closeInOrder(this.reporter.cause!);
  }

  // The steps of a close, in order.

  private stop(cause: Cause): void {
    if (this.phase !== 'running') return;
    for (const scope of this.tree((child) => child.phase === 'running')) {
      scope.phase = 'stopping';
      scope.reporter.begin(cause);
      scope.events.reach('stop', cause);
    }
    if (!this.parent) this.reporter.announce();
  }

  /**
   * Sets the deadline, and aborts `signal` here and in child scopes. Returns false if that has been
   * done already.
   */
  private beginDrain(): boolean {
    if (this.phase !== 'stopping' && this.phase !== 'following') return false;
    // If a parent is already running its hooks, its drain is over, so this scope's work gets its
    // time anew.
    const anew = this.phase === 'stopping' || this.hooksAboveRun;
    this.phase = 'draining';
    this.drain.stopWaiting?.();
    this.deadline.limit(this.timeout);
    if (this.parent) this.reporter.noteTurn();
    if (anew) this.drain.begin();
    // Every drain begins before the first listener of a signal is called.
    const scopes = this.tree((child) => !child.signal.aborted);
    for (const scope of scopes) if (scope.phase === 'stopping') scope.follow();
    for (const scope of scopes) scope.signal.abort();
    return true;
  }

  /**
   * Joins the drain of a parent. This scope's own `timeout` and `drainTimeout` still bound its
   * work.
   */
  private follow(): void {
    this.phase = 'following';
    this.drain.begin();
    const { timeout = Infinity, drainTimeout } = this.settings;
    if (timeout === Infinity && drainTimeout === undefined) return;
    const own = new Deadline(this.env.now, () => this.hooks.pending);
    own.limit(timeout);
    this.drain.limit(own, drainTimeout, () => !this.hooksAboveRun);
  }

  /** The last work gets its time even if a task has overrun. */
  private async drainInTwoSteps(): Promise<void> {
    const comesFirst = ({ extras }: Unit): unknown => extras;
    const hasFirstStep = this.work.units().some(comesFirst) && !this.forceSignal.aborted;
    if (hasFirstStep) await this.drainWork(this.work.without(comesFirst));
    if (this.phase === 'closed') return;
    if (this.lastWork.size > 0) this.drain.begin();
    this.startLastWork();
    if (this.work.inFlight && !this.isForced) await this.drainWork();
  }

  private startLastWork(): void {
    for (const start of this.lastWork) if (this.lastWork.delete(start)) start();
    this.events.reach('lastWork');
  }

  private drainWork(done = this.work.idle()): Promise<void> {
    // Work that began while the hooks ran gets a drain of its own.
    if (this.phase === 'closing') this.drain.begin();
    return this.drain.wait(this.deadline, this.settings.drainTimeout, done);
  }

  /** Cuts the drain short, here and below. With no `status`, the reason is not on record yet. */
  private dropWork(status: Step['status'] | undefined, mayUnwind = true): void {
    const scopes = this.tree((child) => child.work.inFlight || !child.forceSignal.aborted);
    for (const scope of scopes) {
      const units = scope.drain.drop(status);
      if (mayUnwind && units.length > 0) {
        const left = letUnwind(units, scope.awaited, scope.leader.deadline, this.env.now());
        if (!status) this.forcedOut.push(left);
      }
      for (const { extras } of units) extras?.watcher?.dropped();
    }
    for (const scope of scopes.reverse()) scope.forceSignal.abort();
  }

  private reportDropped(): void {
    const work = this.forcedOut.splice(0).flatMap((left) => Array.from(left, named));
    if (work.length === 0) return;
    const message = `the exit has dropped work in flight: ${listLabels(work)}. To let it finish, set process.exitCode and call closer.close()`;
    this.reporter.failure(coded('ERR_CLOSER_FORCED', message), listNames(work), PREFIX + message);
  }

  private skipToHooks(cause: Cause, unawaited: Named[]): Lifecycle {
    this.stop(cause);
    this.beginDrain();
    this.drainHooks?.abandon(cause, unawaited);
    if (this.phase === 'draining' || this.work.inFlight) this.dropWork('timeout', false);
    this.phase = 'closing';
    return this;
  }

  private report(): void {
    this.phase = 'closed';
    if (this.work.inFlight) this.drain.drop(undefined);
    this.drain.stopWaiting?.();
    this.resolve(this.reporter.report());
    this.events.reach('close');
  }

  // What a scope holds, and what it is asked.

  /**
   * Returns the way to remove the hook. On a closed scope the hook runs at once, and has a whole
   * `timeout` of its own.
   */
  bind(cleanup: Hook | Closeable, options: HookOptions | undefined, site?: Site): () => void {
    const isClosed = this.phase === 'closed';
    this.top.hasBound ||= !this.reporter.isWrapper;
    const binding = this.hooks.add(
      cleanup,
      isClosed ? { ...options, phase: 'hooks' } : options,
      site,
    );
    if (isClosed) this.callLate();
    else if (options?.phase === 'drain') this.bindForDrain(binding);
    return () => {
      this.drainHooks?.waiting.delete(binding);
      this.hooks.remove(binding);
    };
  }

  private bindForDrain(binding: Binding): void {
    // Each scope above needs a `DrainHooks` too, so that the top scope can find this one.
    const lacking = this.drainHooks ? [] : this.upwards((parent) => !parent.drainHooks);
    for (const scope of lacking.reverse()) {
      const { caller, work, awaited } = scope;
      const deadline = (): Deadline => scope.leader.deadline;
      const isOver = (): boolean => scope.forceSignal.aborted || scope.leader.isPastWork;
      const drainTime = (): number => scope.drainTime;
      scope.drainHooks = new DrainHooks({ caller, work, awaited, deadline, drainTime, isOver });
      scope.parent?.drainHooks!.inner.set(scope.binding!, scope.drainHooks);
    }
    this.drainHooks!.waiting.add(binding);
    if (this.signal.aborted) this.drainHooks!.call(binding, this.reporter.cause!, true);
  }

  private callLate(): void {
    const own = new Deadline(this.env.now);
    own.limit(this.timeout);
    this.hooks.callNext(this.reporter.cause!, own);
    // Added only now, since the hook may itself bind one, whose end would take these hooks out again.
    const late = (this.top.late ??= new Set()).add(this.hooks);
    this.hooks.whenIdle(() => late.delete(this.hooks));
  }

  /** As `Link.afterTasks` describes. */
  afterTasks(start: () => void): () => void {
    this.lastWork.add(start);
    return () => void this.lastWork.delete(start);
  }

  /** The child starts in the state that this scope is in. */
  createChild(settings: Settings): Lifecycle {
    const child = new Lifecycle(this.env, settings, this);
    const binding = (child.binding = this.hooks.add(undefined, settings, undefined, child));
    this.children.add(child);
    child.events.on('close', () => {
      this.children.delete(child);
      this.drainHooks?.inner.delete(binding);
      this.hooks.childClosed(binding, child.reporter.statusAsStep);
    });
    const { cause } = this.reporter;
    if (cause) child.stop(cause);
    if (this.drain.hasBegun) {
      child.follow();
      child.signal.abort();
    }
    if (this.forceSignal.aborted) child.dropWork(undefined);
    if (this.phase === 'closed') child.closeNow(cause!, 'closed');
    return child;
  }

  get state(): Scope['state'] {
    return this.phase === 'following' || this.phase === 'draining' ? 'stopping' : this.phase;
  }

  /** Whether `error` is only the way in which work stops at a shutdown, and so no failure. */
  isStop(error: unknown): boolean {
    const { cause } = this.reporter;
    return isStop(error, cause, this.signal.aborted) || !!this.env.process?.isStop(error);
  }

  workInFlight(): Named[] {
    return this.work.list();
  }

  idle(): Promise<void> {
    return this.work.idle();
  }

  /** The hooks under way that were bound after their scope had closed, here or below. */
  lateHooks(): Named[] {
    return this.late ? [...this.late].flatMap((hooks) => hooks.underWay()) : [];
  }

  /** Whether there is any work, or any hook that has yet to end. */
  get hasWaits(): boolean {
    const hooks = this.hooks.underWay().length + this.lateHooks().length;
    return this.work.inFlight || this.hasHooksLeft || hooks > 0 || !!this.drainHooks?.waiting.size;
  }

  /** What the close is waiting for, for the log. */
  waitingFor(): Wait {
    if (!this.drain.hasBegun) return { phase: 'delay', items: [{ name: 'the delay' }] };
    const inner = this.tree((child) => child === child.parent!.hooks.currentChild).pop()!;
    const hooks = inner.hooks.underWay();
    return hooks.length > 0
      ? { phase: 'hooks', items: hooks }
      : {
          phase: 'drain',
          items: (inner.work.inFlight ? inner.work : inner.awaited).list(),
        };
  }

  /** The milliseconds that this scope's work would have if its drain began now. */
  get drainTime(): number {
    const leader = this.leader;
    const { timeout = Infinity, drainTimeout = timeout } = this.settings;
    return Math.min(leader.deadline.shareOf(leader.settings.drainTimeout), drainTimeout);
  }

  /** As `Link.noteWork` describes. It looks at every scope that waits for the hook. */
  noteWork(): () => boolean {
    const { work } = this.upwards((parent) => parent.phase === 'closing').at(-1)!;
    const before = new Set(work.units());
    return () => work.units().some((unit) => !before.has(unit));
  }

  private get hasHooksLeft(): boolean {
    return this.hooks.pending || this.awaited.inFlight;
  }

  /** The scope whose drain this one's work is part of. */
  private get leader(): Lifecycle {
    if (this.phase !== 'following') return this;
    let leader = this.parent!;
    while (leader.phase === 'following') leader = leader.parent!;
    return leader;
  }

  /**
   * For a child in the phase `following`: whether the parent's drain is over, and its hooks are
   * running.
   */
  private get hooksAboveRun(): boolean {
    return this.leader.phase === 'closing';
  }

  get timeout(): number {
    return this.timed.timeout ?? this.env.process?.defaultTimeout() ?? DEFAULT_TIMEOUT;
  }

  /** This scope, and those above it for as long as they fit. */
  private upwards(fits: (parent: Lifecycle) => boolean): Lifecycle[] {
    return walk<Lifecycle>(this, ({ parent }) => (parent && fits(parent) ? [parent] : []));
  }

  /**
   * This scope and those inside it, outermost first. A child that does not fit is left out with all
   * its own children.
   */
  private tree(fits: (child: Lifecycle) => boolean): Lifecycle[] {
    if (this.children.size === 0) return [this];
    return walk<Lifecycle>(this, (scope) => [...scope.children].filter(fits));
  }
}
