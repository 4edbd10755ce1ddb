// Begins the shutdown when a program is simply done: its main has finished, or its event loop has
// emptied.
import { nextTurn } from '../../common/loop.js';
import { oneLine } from '../../common/text.js';
import { BeforeExitRounds } from '../../foreign/index.js';
import type { Ending } from '../ending/ending.js';

/** Node's status for a top-level await that never settles. */
const UNSETTLED = 13;

/** Other 'beforeExit' listeners get their turn first, as they would without this package. */
export class NormalEnd {
  private rounds: BeforeExitRounds | undefined;
  private hasPolled = false;
  /** Why no work is left, where the program may well have expected some. */
  private whyIdle: string | undefined;

  constructor(
    private readonly ending: Ending,
    private readonly isGuest: () => boolean,
  ) {
    ending.root.events.on('explainEnd', (why) => (this.whyIdle = why));
  }

  /** A main has ended. Unless another is running, the shutdown begins once no work is left. */
  async afterMain(): Promise<void> {
    const { root, mains, history, log } = this.ending;
    await nextTurn();
    await root.idle();
    if (mains.isRunning || root.state !== 'running') return;
    if (this.whyIdle)
      log.warn(
        `main is done and no work is left, since ${oneLine(this.whyIdle)}. To make that a failure, await listen() of exit-closer/server in main`,
        'main',
      );
    history.byEnd(false);
  }

  /**
   * The event loop is empty. We let it turn once more, which delivers a signal that came during
   * synchronous work.
   */
  readonly onBeforeExit = (): void => {
    // `isGuest` remembers its answer. It is asked now, since node:test is about to remove the
    // listener by which we know it.
    this.isGuest();
    if (this.ending.root.state !== 'running') return;
    if (process.listenerCount('beforeExit') > 1) {
      this.hasPolled = false;
      void this.giveOthersARound();
    } else if (this.hasPolled) {
      this.end();
    } else {
      this.hasPolled = true;
      void nextTurn();
    }
  };

  private async giveOthersARound(): Promise<void> {
    const { history, join } = this.ending;
    join.enterFatalEvent();
    history.noteBeforeExit(true);
    const startsWork = await (this.rounds ??= new BeforeExitRounds()).startsWork();
    history.noteBeforeExit(false);
    if (!startsWork) this.end();
  }

  private end(): void {
    const { root, history, mains, log } = this.ending;
    if (root.state !== 'running') return;
    if (mains.isRunning) {
      log.warn(
        'the event loop emptied while main was still pending: it awaits a promise that nothing is left to settle. To stay until a signal, await closer.hold()',
        'main',
        'error',
      );
      process.exitCode ||= UNSETTLED;
    }
    this.setListenersAside();
    // `await checked(main)` never settles, and Node would take that for a reason to exit with 13.
    history.byEnd(!mains.wasCalled);
    if (mains.isRunning) void mains.giveUpWhenStuck();
  }

  /**
   * Removes the other 'beforeExit' listeners, which have had their last round. The hooks turn the
   * event loop, so Node would call them again.
   */
  private setListenersAside(): void {
    if (process.listenerCount('beforeExit') < 2) return;
    for (const listener of process.listeners('beforeExit'))
      if (listener !== this.onBeforeExit) process.off('beforeExit', listener);
  }
}
