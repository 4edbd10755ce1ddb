// Finds the hook that has left a timer or a socket open.
import { countResources } from '../../runtime/handles.js';
import { listLabels, type Named } from '../../scope/labels.js';
import { describeLeft } from './left.js';

const MAX_WATCHED = 500;

interface Count {
  readonly hook: Named | undefined;
  readonly open: number;
  openAtTick?: number;
}

/**
 * Used when the shutdown began with an empty event loop. Whatever is open afterwards, a hook has
 * opened, and a count before each hook tells which.
 */
export class Leftovers {
  private readonly culprits = new Set<Named>();
  private last: Count | undefined;
  private watched = 0;

  /** Call it before each hook, and with none after the last. */
  note(hook?: Named): void {
    if (++this.watched > MAX_WATCHED) return;
    const last = this.last;
    const next: Count = (this.last = { hook, open: countResources() });
    const blameIf = (hasGrown: boolean): unknown =>
      hasGrown && last!.hook && this.culprits.add(last!.hook);
    if (last) blameIf(next.open > last.open);
    // `listen` opens its socket a tick later, and ticks keep the order of the hooks.
    const sharesTicks = last && last.openAtTick === undefined;
    process.nextTick(() => {
      next.openAtTick = countResources();
      if (sharesTicks) blameIf(next.openAtTick > last.openAtTick!);
    });
  }

  describe(): string {
    const by = this.culprits.size > 0 ? listLabels([...this.culprits]) : 'a hook';
    return `${describeLeft() || 'something'}, left open by ${by}`;
  }
}
