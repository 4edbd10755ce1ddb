import { afterPoll, attempt, nextTurn } from '../common/loop.js';
import type { Log } from '../scope/log.js';
import type { Root } from '../scope/root.js';
import type { Exit } from './exit.js';

/** Node's status for a top-level await that never settles. */
const UNSETTLED = 13;

/** Finds the moment when a program is simply done: its main has finished, or its loop has emptied. */
export class NormalEnd {
  readonly #root: Root;
  readonly #exit: Exit;
  readonly #log: Log;
  #emptiedBefore = false;
  #hasMain = false;
  #pendingMains = 0;

  constructor(root: Root, exit: Exit, log: Log) {
    this.#root = root;
    this.#exit = exit;
    this.#log = log;
  }

  async runMain(main: () => unknown, logging: boolean): Promise<void> {
    this.#hasMain = true;
    this.#pendingMains++;
    await attempt(main).catch((error) => {
      if (this.#exit.signalled || this.#root.isStop(error)) return;
      this.#exit.byError(error, 'main', logging ? undefined : false);
    });
    this.#pendingMains--;
    await nextTurn();
    await this.#root.scope.idle();
    if (this.#pendingMains === 0) this.#root.close({ type: 'end' });
  }

  readonly onBeforeExit = (): void => {
    if (this.#root.scope.state !== 'running') return;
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
    if (!this.#hasMain) this.#exit.leaveToNode();
    this.#root.close({ type: 'end' });
  };
}
