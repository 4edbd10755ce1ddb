// Keeps work from waiting for itself, when it awaits its scope's `done`, `close()` or `idle()`. Each of
// those gives the promise of an async function, whose async stack shows who awaits it.
import { within } from '../common/loop.js';
import { currentMarks } from '../common/marks.js';
import type { Report } from '../types.js';
import type { Lifecycle } from './lifecycle.js';
import { announceChange, type Unit } from './work.js';

const FIRST_PAUSE = 20;

async function releasingAwaiters(life: Lifecycle): Promise<Report> {
  await new Promise<void>((resolve) => life.events.on('drain', resolve));
  // Work may keep the promise, and await it only later.
  for (let ms = FIRST_PAUSE; life.work.inFlight; ms = Math.min(2 * ms, 1000)) {
    life.release(currentMarks());
    if (life.work.inFlight) await within(ms, life.done);
  }
  return life.done;
}

/** The scope's `done`. Work that awaits it is no longer waited for. */
export function doneOf(life: Lifecycle): Promise<Report> {
  return life.work.inFlight ? releasingAwaiters(life) : life.done;
}

/** The work that is awaiting an `idle()`. */
const idlers = new Set<Unit>();

/** The scope's `idle`. For work that awaits it, only work counts that is not doing the same. */
export async function idleOf({ work }: Lifecycle): Promise<void> {
  if (!work.inFlight) return;
  // By now the caller awaits this function.
  await undefined;
  const marks = currentMarks();
  const callers = marks.length > 0 ? work.units().filter(({ mark }) => marks.includes(mark!)) : [];
  if (callers.length === 0) return work.idle();
  for (const unit of callers) idlers.add(unit);
  announceChange();
  await work.without((unit) => !idlers.has(unit));
  for (const unit of callers) idlers.delete(unit);
}
