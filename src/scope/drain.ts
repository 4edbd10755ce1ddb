// A scope's wait for its work, between the abort of its signal and its hooks.
import { noop } from '../common/loop.js';
import type { Clock, Deadline } from './deadline.js';
import type { ScopeEvents } from './events.js';
import { listLabels, listNames } from './labels.js';
import type { Reporter, Step } from './report.js';
import { named, type Unit, type Work } from './work.js';

const PHASE_ADVICE =
  "If it waits for something that a hook closes, bind that with { phase: 'drain' }";

const TASK_ADVICE =
  'Pass its signal on to what it awaits, or check signal.aborted between its steps';
const TIME_ADVICE =
  'To give work more time, raise the option timeout, and drainTimeout if you have set that';

/** What a drain needs of its scope. */
export interface Drained {
  readonly work: Work;
  readonly reporter: Reporter;
  readonly events: ScopeEvents;
  readonly now: Clock;
  /** Whether any hook has been bound, which work might be waiting for. */
  hasHooks(): boolean;
  /** Called when the time is up. It must give up on the work. */
  onOverrun(): void;
}

/** Work that ends during the drain becomes a step of the report. */
export class WorkDrain {
  hasBegun = false;
  /** Ends the running `wait` or `limit`. */
  stopWaiting: (() => void) | undefined;
  private start = 0;

  constructor(private readonly scope: Drained) {}

  /** Counts the work's time from now. */
  begin(): void {
    this.hasBegun = true;
    this.start = this.scope.now();
    this.scope.events.reach('drain');
  }

  /** Resolves when the work is `done` or dropped. It has `own` ms, or else a share of `deadline`. */
  wait(deadline: Deadline, own: number | undefined, done: Promise<void>): Promise<void> {
    return new Promise((resolve) => {
      this.limit(deadline, own, () => true, resolve);
      void done.then(this.stopWaiting);
    });
  }

  /**
   * Bounds the work's time as `wait` does, for work that a parent scope is waiting for. When the
   * time is up, the work expires only if `holds` says that the limit still applies.
   */
  limit(deadline: Deadline, own: number | undefined, holds: () => boolean, onEnd = noop): void {
    const stopTimer = deadline.wait(this.start, own, () => holds() && (this.expire() || onEnd()));
    this.stopWaiting = () => {
      stopTimer();
      onEnd();
    };
  }

  /** The work's time is up. Returns whether any of it has overrun. */
  expire(): boolean {
    const { work, reporter, hasHooks, onOverrun } = this.scope;
    for (const { watcher } of work.list()) watcher?.lastCall();
    const units = work.units().filter(({ extras }) => !extras?.hook?.hasOwnTime);
    if (units.length === 0) return false;
    const advice = units.flatMap(({ extras }) => [
      extras?.isTask && TASK_ADVICE,
      extras?.watcher ? extras.watcher.advice?.() : !extras?.hook && hasHooks() && PHASE_ADVICE,
    ]);
    const lines = [...new Set(advice), TIME_ADVICE].filter(Boolean).map((line) => `\n${line}`);
    const overdue = units.map(named);
    const message = `work timed out after ${Math.round(this.ms)} ms: ${listLabels(overdue)}`;
    if (overdue.every((each) => each.isOptional)) reporter.warn(message + lines.join(''));
    else reporter.timeout(listNames(overdue), message, lines.join(''));
    onOverrun();
    return true;
  }

  end(unit: Unit, status: Step['status']): void {
    unit.onUnwound?.();
    if (this.scope.work.end(unit) && this.hasBegun && !unit.isOfLog) this.record(unit, status);
  }

  /** Gives up on the scope's own work, which becomes steps with `status`, if one is given. Returns that work. */
  drop(status: Step['status'] | undefined): Unit[] {
    const units = this.scope.work.drop();
    for (const unit of units) {
      if (unit.extras?.hook) unit.extras.hook.onDrop(status !== undefined);
      else if (status) this.record(unit, status);
    }
    this.stopWaiting?.();
    return units.filter(({ extras }) => !extras?.hook);
  }

  private get ms(): number {
    return this.scope.now() - this.start;
  }

  private record(unit: Unit, status: Step['status']): void {
    this.scope.reporter.step(named(unit), 'work', status, this.ms);
  }
}
