import { afterPoll, attempt, nextTurn } from '../common/loop.js';
import type { Log } from '../scope/log.js';
import type { Root } from '../scope/root.js';
import { signalOfChild } from '../scope/stop.js';
import type { Exit } from './exit.js';
import type { Others } from './others.js';
import { inRunner } from './runner.js';

/** Node's status for a top-level await that never settles. */
const UNSETTLED = 13;

/** Whether a timer or a request is pending. When the event loop has just emptied, it is a new one. */
function hasShortJob(): boolean {
  const kinds = process.getActiveResourcesInfo();
  return kinds.some((kind) => /Timeout|Immediate|Req|Query|Connect|Write|Send/.test(kind));
}

/** Finds the moment when a program is simply done: its main has finished, or its loop has emptied. */
export class NormalEnd {
  readonly #root: Root;
  readonly #exit: Exit;
  readonly #others: Others;
  readonly #log: Log;
  #hasMain = false;
  #pendingMains = 0;
  /** The other listeners of 'beforeExit' have had their last round. */
  #lastRoundIsOver = false;

  constructor(root: Root, exit: Exit, others: Others, log: Log) {
    this.#root = root;
    this.#exit = exit;
    this.#others = others;
    this.#log = log;
  }

  async runMain(main: () => unknown, logging: boolean): Promise<void> {
    const { scope, isStop, errors, close } = this.#root;
    this.#hasMain = true;
    this.#pendingMains++;
    await attempt(main).catch(async (error) => {
      // A Ctrl+C that ended a child of execSync is still on its way to us.
      if (signalOfChild(error)) await afterPoll();
      // An error that was thrown at the process as well has been reported.
      if (this.#exit.signalled || isStop(error) || errors().includes(error)) return;
      this.#exit.byError(error, 'main', logging ? undefined : false);
    });
    this.#pendingMains--;
    await nextTurn();
    await scope.idle();
    if (this.#pendingMains > 0 || scope.state !== 'running') return;
    close({ type: 'end' });
    // The loop will never empty, so these listeners get their turn from us.
    if (this.#otherListeners().length === 0 || inRunner()) return;
    this.#others.noteListeners();
    process.emit('beforeExit', Number(process.exitCode ?? 0));
  }

  readonly onBeforeExit = (): void => {
    // Asked now, since node:test is about to remove the sign of its presence.
    inRunner();
    if (this.#root.scope.state !== 'running') return;
    if (!this.#lastRoundIsOver) return this.#endRound();
    if (this.#pendingMains > 0) {
      this.#log.error('the event loop emptied while main was still pending');
      process.exitCode ||= UNSETTLED;
    }
    // `await checked(main)` never settles, and that is no reason for a 13.
    if (!this.#hasMain) this.#exit.leaveToNode();
    this.#root.close({ type: 'end' });
  };

  /**
   * One more turn of the loop delivers a signal that came during synchronous work. That turn and the
   * hooks make Node emit 'beforeExit' again, which the other listeners must not hear. So after a
   * round in which they seem to start nothing they are set aside, and put back if the loop lives on.
   */
  #endRound(): void {
    const setAside = (): void => {
      const listeners = this.#otherListeners();
      for (const listener of listeners) process.off('beforeExit', listener);
      this.#lastRoundIsOver = true;
      const putBack = (): void => {
        if (this.#root.scope.state !== 'running') return;
        for (const listener of listeners) process.on('beforeExit', listener);
        this.#lastRoundIsOver = false;
      };
      if (listeners.length === 0) void afterPoll();
      else void nextTurn().then(() => setImmediate(putBack).unref());
    };
    if (this.#otherListeners().length === 0) return setAside();
    // After the listeners, and after the promise callbacks that they lead to.
    queueMicrotask(() => process.nextTick(() => hasShortJob() || setAside()));
  }

  #otherListeners(): (() => void)[] {
    const all = (process as NodeJS.EventEmitter).rawListeners('beforeExit') as (() => void)[];
    return all.filter((listener) => listener !== this.onBeforeExit);
  }
}
