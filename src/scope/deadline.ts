// The time that a shutdown has, and how the waits in it share that time.
import { MAX_DELAY, ownTimers } from '../common/loop.js';
import { walk } from '../common/tree.js';

/** Milliseconds on a clock that never jumps. */
export type Clock = () => number;

const MAX_TIME_KEPT = 5000;

/**
 * A wait that begins `ms` before the deadline is given up this long before it: a quarter of `ms`, or 5 s
 * if that is less. The hooks after the wait then still have time to run.
 */
function timeKeptForLaterHooks(ms: number): number {
  return Math.min(Math.max(0, ms) / 4, MAX_TIME_KEPT);
}

/** No wait may use up all the time while hooks are still to come, so that one hang does not starve them all. */
export class Deadline {
  private readonly waits = new Set<() => void>();
  private at = Infinity;
  private ranOut = false;
  /** The deadline that this one is a step of. */
  private outer: Deadline | undefined;
  /**
   * Set if hooks of an outer scope come after this scope, so that even its last wait must leave them
   * time.
   */
  private followed = false;

  /** `pending` tells whether hooks are queued behind the current wait. */
  constructor(
    private readonly now: Clock,
    private readonly pending: () => boolean = () => false,
  ) {}

  get left(): number {
    return this.ranOut ? 0 : Math.max(0, this.at - this.now());
  }

  /** Puts the deadline `ms` from now, unless it is sooner already. */
  limit(ms: number): void {
    this.at = Math.min(this.at, this.now() + ms);
    for (const arm of this.waits) arm();
  }

  /** The result gives back the time that has passed since this call, here and in the outer deadlines. */
  pause(): () => void {
    const all = walk<Deadline>(this, ({ outer }) => (outer ? [outer] : []));
    const lefts = all.map(({ left }) => left);
    return () =>
      all.forEach((each, at) => {
        each.at = Math.max(each.at, this.now() + lefts[at]!);
        each.ranOut &&= lefts[at] === 0;
      });
  }

  /** Makes this the deadline of one step of `outer`. `own` is the step's timeout, if it has one. */
  nest(outer: Deadline, own: number | undefined): void {
    let ms = outer.left;
    if (own === undefined && outer.othersWait) {
      // If every level kept time back, a deep scope would have none. So below the first level, only
      // the scope's single waits keep time back, and not the scope as a whole.
      if (outer.outer) this.followed = true;
      else ms -= timeKeptForLaterHooks(ms);
    }
    this.outer = outer;
    this.limit(ms);
  }

  /**
   * Calls `expire` when a wait that began at `start` has had its share, unless the result is called
   * first. Until then its timer keeps the process alive, whatever the wait is for.
   */
  wait(start: number, own: number | undefined, expire: () => void): () => void {
    let timer: NodeJS.Timeout | undefined;
    const disarm = (): void => (ownTimers.delete(timer), clearTimeout(timer));
    const cancel = (): void => {
      disarm();
      this.waits.delete(arm);
    };
    // Hooks may be bound or released during the wait. So assume that some are queued, and look
    // again when the timer fires.
    const arm = (end = this.end(start, own, true)): void => {
      disarm();
      const ms = Math.max(0, Math.ceil(end - this.now()));
      timer = setTimeout(
        () => {
          const due = this.end(start, own, this.othersWait);
          if (ms > MAX_DELAY || due > end) return arm(due);
          // A timer can fire a little before the clock agrees.
          if (end >= this.at) this.ranOut = true;
          cancel();
          expire();
        },
        Math.min(ms, MAX_DELAY),
      );
      ownTimers.add(timer);
    };
    this.waits.add(arm);
    arm();
    return cancel;
  }

  /** The milliseconds that `wait` would allow if it were called now. */
  shareOf(own: number | undefined): number {
    const now = this.now();
    return this.end(now, own, this.othersWait) - now;
  }

  private get othersWait(): boolean {
    return this.followed || this.pending();
  }

  private end(start: number, own: number | undefined, othersWait: boolean): number {
    if (own !== undefined) return Math.min(start + own, this.at);
    if (!othersWait) return this.at;
    return this.at - timeKeptForLaterHooks(this.at - start);
  }
}
