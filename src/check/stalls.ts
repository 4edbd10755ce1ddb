// Tells how long this process has stood still. A load generator that stalls leaves its connections
// idle, and a server may rightly close those. The tests' own clients use this file too.
import { every, now } from '../common/loop.js';

const TICK = 5;

/** Just under the time for which `graceful` leaves an idle connection open. */
export const LONG_STALL = 200;

export class StallWatcher {
  /** The longest time between two turns of the event loop so far. */
  longest = 0;
  readonly stop = every(TICK, () => this.noteTurn());
  private turnBefore = now();
  private lastTurn = now();

  /** How long a reply that is handled now can have waited for this process: two turns of its loop. */
  get current(): number {
    return now() - this.turnBefore;
  }

  private noteTurn(): void {
    this.turnBefore = this.lastTurn;
    this.lastTurn = now();
    this.longest = Math.max(this.longest, this.lastTurn - this.turnBefore);
  }
}
