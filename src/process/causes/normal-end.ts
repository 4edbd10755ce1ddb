import { afterPoll, attempt, nextTurn } from '../../common/loop.js';
import { Rounds } from '../../foreign/index.js';
import { mayPrecedeSignal } from '../../scope/stop.js';
import type { Ending } from '../ending/ending.js';

/** Node's status for a top-level await that never settles. */
const UNSETTLED = 13;

/** Finds the moment when a program is simply done: its main has finished, or its loop has emptied. */
export class NormalEnd {
  private rounds: Rounds | undefined;
  private hasPolled = false;

  constructor(
    private readonly ending: Ending,
    private readonly isGuest: () => boolean,
  ) {}

  async runMain(main: () => unknown, logging: boolean): Promise<void> {
    const { root, history, others, log } = this.ending;
    history.hasMain = true;
    history.runningMains++;
    const ended = attempt(main).finally(() => history.runningMains--);
    await ended.catch(async (error) => {
      if (mayPrecedeSignal(error)) await afterPoll();
      // An error that was thrown at the process as well has been reported.
      if (history.signal || root.isStop(error) || root.reporter.errors.includes(error)) return;
      history.byError(error, 'main', logging ? undefined : false);
    });
    await nextTurn();
    await root.idle();
    if (history.runningMains > 0 || root.state !== 'running') return;
    if (history.whyIdle)
      log.warn(`main is done and no work is left, since ${history.whyIdle}`, 'main');
    // The loop will never empty, so the listeners of that get their turn from us.
    const isHeard = process.listeners('beforeExit').some((each) => each !== this.onBeforeExit);
    if (!isHeard || this.isGuest()) return root.close({ type: 'end' });
    others.tell('beforeExit', () => root.close({ type: 'end' }));
    process.emit('beforeExit', Number(process.exitCode ?? 0));
    this.setListenersAside();
  }

  /** Before the end comes one more turn of the loop, which delivers a signal that came during synchronous work. */
  readonly onBeforeExit = (): void => {
    // Asked now, since node:test is about to remove the sign of its presence.
    this.isGuest();
    if (this.ending.root.state !== 'running') return;
    if (process.listenerCount('beforeExit') > 1) {
      this.hasPolled = false;
      void (this.rounds ??= new Rounds()).startsWork().then((starts) => starts || this.end());
    } else if (this.hasPolled) {
      this.end();
    } else {
      this.hasPolled = true;
      void nextTurn();
    }
  };

  private end(): void {
    const { root, history, log } = this.ending;
    if (root.state !== 'running') return;
    if (history.runningMains > 0) {
      log.warn('the event loop emptied while main was still pending', 'main', 'error');
      process.exitCode ||= UNSETTLED;
    }
    // `await checked(main)` never settles, and that is no reason for a 13.
    history.emptied = !history.hasMain;
    this.setListenersAside();
    root.close({ type: 'end' });
  }

  /** They have had their last round. The hooks turn the event loop, so Node would give them another. */
  private setListenersAside(): void {
    if (process.listenerCount('beforeExit') < 2) return;
    for (const listener of process.listeners('beforeExit'))
      if (listener !== this.onBeforeExit) process.off('beforeExit', listener);
  }
}
