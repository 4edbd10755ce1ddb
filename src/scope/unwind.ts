// Gives work that has been given up a moment to unwind, before the hooks close what it uses. A `catch`
// may then still save what there is.
import type { Deadline } from './deadline.js';
import type { Unit, Work } from './work.js';

export const MAX_UNWIND = 250;

/**
 * Holds `awaited` until all of `units` have ended, and for `MAX_UNWIND` ms at most. Each leaves the
 * resulting set as it ends.
 */
export function letUnwind(
  units: Unit[],
  awaited: Work,
  deadline: Deadline,
  start: number,
): Set<Unit> {
  const left = new Set(units);
  const hold = awaited.start('work that has been given up', undefined);
  const ms = Math.min(MAX_UNWIND, deadline.left / 2);
  const stopTimer = deadline.wait(start, ms, () => awaited.end(hold));
  for (const unit of units)
    unit.onUnwound = () => {
      left.delete(unit);
      if (left.size > 0) return;
      stopTimer();
      awaited.end(hold);
    };
  return left;
}
