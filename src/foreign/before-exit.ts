// Tells whether other people's 'beforeExit' listeners have started more work.
import { builtin } from '../common/builtin.js';
import { afterMicrotasks, afterPoll } from '../common/loop.js';
import { runtime } from '../runtime/features.js';
import { countResources } from '../runtime/handles.js';

/**
 * Node calls those listeners in rounds, and exits after a round that starts no work. By then no
 * hook could be awaited, so we must recognise that round while the event loop still turns.
 */
export class BeforeExitRounds {
  /**
   * Jobs of the last round that never called back. They were synchronous, so such jobs are no sign
   * of work in the next round either.
   */
  private readonly jobs = new Set<number>();
  private stopWatching: (() => void) | undefined;
  private count = 0;

  /** Call it just before the listeners. Resolves after a poll, with whether they have started work. */
  async startsWork(): Promise<boolean> {
    // Bun and Deno show too little, so there the listeners get one more round.
    if (!runtime.hasAsyncHooks) return afterPoll().then(() => this.count++ === 0);
    const trustsJobs = this.jobs.size === 0;
    const before = countResources();
    const endRound = this.watchJobs();
    await afterMicrotasks();
    const starts = (endRound() && trustsJobs) || countResources() > before;
    if (!starts) this.stopWatching!();
    await afterPoll();
    return starts;
  }

  /** Node lists no job of its thread pool, such as crypto's. The result tells whether one has begun. */
  private watchJobs(): () => boolean {
    this.stopWatching?.();
    this.jobs.clear();
    let inRound = true;
    const hook = builtin('node:async_hooks').createHook({
      init: (id, type, _trigger, resource) => {
        const isJob = !/^(PROMISE|TickObject|Microtask)$/.test(type) && !('hasRef' in resource);
        if (inRound && isJob) this.jobs.add(id);
      },
      before: (id) => this.jobs.has(id) && !inRound && this.jobs.clear(),
    });
    hook.enable();
    this.stopWatching = () => hook.disable();
    return () => ((inRound = false), this.jobs.size > 0);
  }
}
