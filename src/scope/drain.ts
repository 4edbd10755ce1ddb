import { noop } from '../common/loop.js';
import type { Clock, Deadline } from './deadline.js';
import { listLabels, listNames } from './labels.js';
import type { Reporter, Step } from './report.js';
import { named, type Unit, type Work } from './work.js';

/** A scope's wait for its work. Work that ends during it becomes a step of the report. */
export class Drain {
  hasBegun = false;
  /** Set by a wait or a limit, and ends that. */
  stopWaiting: (() => void) | undefined;
  readonly #work: Work;
  readonly #reporter: Reporter;
  readonly #now: Clock;
  readonly #onOverrun: () => void;
  #start = 0;
  #onBegin: (() => void) | undefined;

  /** `onOverrun` is to drop the work. */
  constructor(work: Work, reporter: Reporter, now: Clock, onOverrun: () => void) {
    this.#work = work;
    this.#reporter = reporter;
    this.#now = now;
    this.#onOverrun = onOverrun;
  }

  /** As `Link.onDrain` describes. */
  onBegin(callback: () => void): void {
    if (this.hasBegun) callback();
    else this.#onBegin = callback;
  }

  /** Counts the work's time from now. */
  begin(): void {
    const first = !this.hasBegun;
    this.hasBegun = true;
    this.#start = this.#now();
    if (first) this.#onBegin?.();
  }

  /** Resolves when the work is done or dropped. It has `own` ms, or else a share of `deadline`. */
  wait(deadline: Deadline, own: number | undefined): Promise<void> {
    return new Promise((resolve) => {
      this.limit(deadline, own, () => true, resolve);
      void this.#work.idle().then(this.stopWaiting);
    });
  }

  /** Sets that limit alone, for work that another scope waits for, and only while it `holds`. */
  limit(deadline: Deadline, own: number | undefined, holds: () => boolean, onEnd = noop): void {
    const stopTimer = deadline.wait(this.#start, own, () => {
      if (!holds()) return;
      for (const { watcher } of this.#work.list()) watcher?.lastCall();
      const work = this.#work.list();
      if (work.length === 0) return onEnd();
      const message = `work timed out after ${Math.round(this.#ms)} ms: ${listLabels(work)}`;
      this.#reporter.timeout(listNames(work), message);
      this.#onOverrun();
    });
    this.stopWaiting = () => {
      stopTimer();
      onEnd();
    };
  }

  end(unit: Unit, status: Step['status']): void {
    if (this.#work.end(unit) && this.hasBegun) this.#record(unit, status);
  }

  /** Gives up on the scope's own work, which becomes steps with `status`, if one is given. */
  drop(status: Step['status'] | undefined): void {
    for (const unit of this.#work.drop()) if (status) this.#record(unit, status);
    this.stopWaiting?.();
  }

  get #ms(): number {
    return this.#now() - this.#start;
  }

  #record(unit: Unit, status: Step['status']): void {
    this.#reporter.step(named(unit), 'work', status, this.#ms);
  }
}
