// The reason to wait that plain Node has: the event loop is not empty.
import { later, noop } from '../../common/loop.js';
import { BeforeExitRounds } from '../../foreign/index.js';
import { runtime } from '../../runtime/features.js';
import { activeHandles } from '../../runtime/handles.js';
import { channelToParent, isManagedWorker } from '../../runtime/ipc.js';
import { JOBS, watchJobs } from '../../runtime/ledger.js';
import { awaitsPeersEnd, listOpen } from '../../runtime/open.js';
import type { Lifecycle } from '../../scope/lifecycle.js';
import type { Mains } from '../mains.js';
import type { History } from './history.js';
import { describeLeft, traceAdvice } from './left.js';
import { unflushed } from './output.js';
import type { Reason } from './wait.js';

const POLL = 20;
/** Seeing every job slows promises, so that begins only this long before the deadline. */
const WATCH_AHEAD = 2000;
const NAME = 'the event loop';
const UNLISTED = 'something that Node does not list, such as a crypto job or a native addon';

export class EventLoop implements Reason {
  readonly phase = 'event loop';
  readonly leastTime = 250;
  isEmpty = false;
  /** Set once the loop has emptied, or has been given up. */
  isOver = false;
  private rounds: BeforeExitRounds | undefined;
  private hasWarned = false;

  constructor(
    private readonly root: Lifecycle,
    private readonly history: History,
    private readonly mains: Mains,
  ) {}

  holds(): boolean {
    return !this.isOver && this.history.goesOn;
  }

  readonly items: Reason['items'] = () => [{ name: NAME, details: describeLeft() }];

  /** Its timer is unref'd, or the loop could never empty. */
  readonly pause = (wake: () => void): (() => void) => {
    const { mains, root } = this;
    const mainHasReturned = mains.wasCalled && !mains.isRunning;
    if (mainHasReturned)
      activeHandles()
        .find(({ fd }) => fd === 0)
        ?.unref?.();
    if (mainHasReturned || isManagedWorker()) channelToParent()?.unref?.();
    if (root.deadline.left < WATCH_AHEAD) watchJobs(JOBS);

    const onEmpty = (): void => {
      this.isEmpty = this.isOver = true;
      wake();
    };
    if (!runtime.alwaysEmitsBeforeExit) return later(POLL, listOpen().length ? wake : onEmpty);
    let stopTimer = later(POLL, wake, false);
    const onBeforeExit = (): void => {
      // The other listener of ours is that of normal-end.ts. The program's own may start more work.
      if (process.listenerCount('beforeExit') <= 2) return onEmpty();
      stopTimer();
      stopTimer = noop;
      this.rounds ??= new BeforeExitRounds();
      void this.rounds.startsWork().then((starts) => (starts ? wake() : onEmpty()));
    };
    process.prependListener('beforeExit', onBeforeExit);
    return () => (stopTimer(), process.off('beforeExit', onBeforeExit));
  };

  /** A program that ends of its own accord finishes its jobs, and waits for the reader of its output. */
  outlastsDeadline(): boolean {
    if (!this.history.isUnhurried || this.root.deadline.left > 0) return this.history.isUnhurried;
    if (unflushed().length > 0) return true;
    const open = listOpen();
    const hasJob = open.length > 0 ? open.some(({ isJob }) => isJob) : !awaitsPeersEnd();
    if (hasJob && !this.hasWarned)
      this.root.reporter.warn(
        `still waiting for ${describeLeft() || UNLISTED}. At a normal end that has no deadline; to give it one, set the option timeout`,
        NAME,
      );
    this.hasWarned ||= hasJob;
    return hasJob;
  }

  giveUp(): void {
    this.isOver = true;
    const holders =
      describeLeft() || (awaitsPeersEnd() ? 'a socket whose peer has not ended' : UNLISTED);
    if (this.history.forced)
      return this.history.fail(
        'ERR_CLOSER_FORCED',
        NAME,
        `forced by a second signal, which cuts off ${holders}`,
      );
    const message = `gave up on ${NAME}, which is held by ${holders}. Close each with closer.bind(), or unref() it. To wait longer, raise the option timeout${traceAdvice()}`;
    if (listOpen().some(({ isJob, isChild }) => isJob || isChild))
      this.history.fail('ERR_CLOSER_TIMEOUT', NAME, message);
    else this.root.reporter.warn(message, NAME);
  }
}
