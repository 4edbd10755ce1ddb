import { afterPoll, attempt, nextTurn } from '../common/loop.js';
import { isStop } from '../scope/abort.js';
import type { Lifecycle } from '../scope/lifecycle.js';
import type { Log } from '../scope/log.js';
import type { Exit } from './exit.js';

/** Node's status for a top-level await that never settles. */
const UNSETTLED = 13;

/** Finds the moment when a program is simply done: its main has finished, or its loop has emptied. */
export class NormalEnd {
  readonly #root: Lifecycle;
  readonly #exit: Exit;
  readonly #log: Log;
  #emptiedBefore = false;
  #hasMain = false;
  #pendingMains = 0;

  constructor(root: Lifecycle, exit: Exit, log: Log) {
    this.#root = root;
    this.#exit = exit;
    this.#log = log;
  }

  async runMain(main: () => unknown, logging: boolean): Promise<void> {
    this.#hasMain = true;
    this.#pendingMains++;
    await attempt(main).catch((error) => {
      if (this.#exit.signal || isStop(error, this.#root.stopSignal)) return;
      this.#exit.crash(error, 'main', logging ? undefined : false);
    });
    this.#pendingMains--;
    await nextTurn();
    await this.#root.work.idle();
    if (this.#pendingMains === 0) this.#root.begin({ type: 'end' });
  }

  readonly onBeforeExit = (): void => {
    if (this.#root.state !== 'running') return;
    // One more turn delivers a signal that came during synchronous work, and lets whatever other
    // listeners of this event have started come to its end.
    if (!this.#emptiedBefore) {
      this.#emptiedBefore = true;
      return void afterPoll();
    }
    if (this.#pendingMains > 0) {
      this.#log.error('the event loop emptied while main was still pending');
      process.exitCode ||= UNSETTLED;
    }
    // `await checked(main)` never settles, and that is no reason for a 13.
    this.#exit.natural = !this.#hasMain;
    this.#root.begin({ type: 'end' });
  };
}
