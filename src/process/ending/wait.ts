// The one wait between the last hook and the exit. reasons.ts says what it can be for.
import { later, noop } from '../../common/loop.js';
import type { Deadline } from '../../scope/deadline.js';
import type { Named, Wait } from '../../scope/labels.js';
import type { History } from './history.js';
import type { Progress } from './progress.js';

const POLL = 5;

/** A reason why the process may not exit yet. */
export interface Reason {
  readonly phase: Wait['phase'];
  /** It gets this many milliseconds even when the deadline has passed. */
  readonly leastTime: number;
  holds(): unknown;
  /** What it is waiting for, for the log. */
  items(): Named[];
  /** Whether it goes on when its time is up. */
  outlastsDeadline?(): boolean;
  /** Calls `wake` when it is time to ask `holds` again. The default is a timer. */
  pause?(wake: () => void): () => void;
  /** Its time is up. This logs what is lost. */
  giveUp(): void;
}

interface Parts {
  readonly deadline: Deadline;
  readonly history: History;
  readonly progress: Progress;
}

/**
 * Resolves when no reason holds any more, but for those that have had their time, which it takes out of the
 * set. Waiting for one may give rise to another, so all are asked again after each.
 */
export async function waitOut(reasons: Set<Reason>, parts: Parts): Promise<void> {
  for (let reason; (reason = [...reasons].find((each) => each.holds()));) {
    if (await waitFor(reason, parts)) continue;
    reasons.delete(reason);
    reason.giveUp();
  }
}

/** Resolves with true when `reason` no longer holds, and with false when its time is up. */
async function waitFor(reason: Reason, { deadline, history, progress }: Parts): Promise<boolean> {
  const { pause = (wake: () => void) => later(POLL, wake) } = reason;
  let isTimeUp = false;
  let stopTimer = noop;
  let wake = noop;
  // For a wait that has no deadline so far, a signal or a crash starts one.
  const giveTimeBack = reason.outlastsDeadline?.() ? deadline.pause() : noop;
  const startTimer = (): void => {
    stopTimer();
    isTimeUp = false;
    const ms = Math.max(history.forced ? 0 : deadline.left, reason.leastTime);
    stopTimer = later(ms, () => ((isTimeUp = true), wake()), false);
  };
  let { isUnhurried, awaitsReader, forced } = history;
  const stopWatching = history.watch(() => {
    const hasDeadlineNow =
      isUnhurried !== history.isUnhurried || awaitsReader !== history.awaitsReader;
    if (hasDeadlineNow) giveTimeBack();
    if (hasDeadlineNow || forced !== history.forced) startTimer();
    ({ isUnhurried, awaitsReader, forced } = history);
    wake();
  });
  startTimer();
  progress.waitsFor(reason.phase, reason.items);
  while (reason.holds() && (!isTimeUp || reason.outlastsDeadline?.())) {
    let stopPause = noop;
    await new Promise<void>((resolve) => (stopPause = pause((wake = resolve))));
    stopPause();
  }
  stopTimer();
  stopWatching();
  return !reason.holds();
}
