import { isNode } from '../../common/builtin.js';
import { countResources } from '../../common/handles.js';
import { afterPoll, MAX_DELAY, throwLater } from '../../common/loop.js';
import { platform } from '../../common/platform.js';
import type { Lifecycle } from '../../scope/lifecycle.js';
import type { Others } from '../neighbours/others.js';
import type { History } from './history.js';
import type { Output } from './output.js';
import { codeOf, raise } from './raise.js';
import type { Status } from './status.js';

/** The process is ours: once the root has closed, we end it, with the status of the table. */
export class Owner {
  readonly #root: Lifecycle;
  readonly #history: History;
  readonly #others: Others;
  readonly #output: Output;
  readonly #onExit: (code: number) => void;
  /** Set once we have begun to exit. */
  #status: Status | undefined;

  /** `onExit` is the 'exit' listener that calls `atExit`. */
  constructor(
    root: Lifecycle,
    history: History,
    others: Others,
    output: Output,
    onExit: (code: number) => void,
  ) {
    this.#root = root;
    this.#history = history;
    this.#others = others;
    this.#output = output;
    this.#onExit = onExit;
  }

  /** All that follows the hooks. */
  async finish(): Promise<void> {
    const history = this.#history;
    // Lets the code after `await done` run, and delivers a signal or a rejection that is pending.
    await afterPoll();
    if (history.emptied && this.#root.reporter.errors.length === 0) await this.#yieldToNode();
    // In cluster mode pm2 diverts stdout and stderr to file streams of its own.
    if (platform.pm2) this.#others.expectIo();
    if (this.#others.wereTold) await this.#others.finish(this.#root, history);
    if (this.#output.mayBePending) await this.#output.flush();
    this.#leave();
  }

  /** Called from the 'exit' event. */
  atExit(code: number): void {
    if (this.#status === undefined) {
      this.#history.byExit(code);
      this.#output.warnIfCut();
    }
    const status = this.#status ?? this.#history.status;
    if (typeof status === 'string') {
      this.#callExitListeners(codeOf(status));
      raise(status, this.#history.signal!.real, this.#output);
    }
    // Setting 0 would keep Node from setting its 13.
    if (status !== code) process.exitCode = status;
    if (!this.#output.hasLastWords) return;
    this.#callExitListeners(status);
    this.#output.letGo();
    process.exit();
  }

  /**
   * Only Node knows whether a top-level await is unsettled, and process.exit() would hide its 13.
   * Resolves if the end is ours after all: at an event, or when what a hook left open meets the deadline.
   */
  #yieldToNode(): Promise<void> {
    // Node 20 sets the 13 in an 'exit' listener, which ours must now follow.
    if (process.listenerCount('exit') > 1)
      process.off('exit', this.#onExit).on('exit', this.#onExit);
    return new Promise((resolve) => {
      if (!isNode || countResources() > 0)
        setTimeout(resolve, Math.min(this.#root.deadline.left, MAX_DELAY)).unref();
      this.#history.onEvent = () => resolve(this.#keepFailure());
    });
  }

  /** If an 'exit' listener throws there is no further turn, and an error that we catch passes for success. */
  #keepFailure(): void {
    if (this.#root.reporter.errors.length > 0) process.exitCode = this.#history.status;
  }

  #leave(): void {
    this.#history.onEvent = () => this.#keepFailure();
    const status = (this.#status = this.#history.status);
    if (process.listeners('exit')[0] !== this.#onExit)
      process.off('exit', this.#onExit).prependListener('exit', this.#onExit);
    const cause = this.#root.reporter.cause;
    const thrown = cause?.type === 'error' ? cause : this.#history.thrown;
    if (thrown && platform.workerThread) {
      process.removeAllListeners('uncaughtException');
      return throwLater(thrown.error);
    }
    try {
      process.exit(codeOf(status));
    } catch (error) {
      this.#root.fail(error, "an 'exit' listener");
      this.#output.letGo();
      process.exit(this.#history.status as number);
    }
  }

  /**
   * Ending the process from our listener would skip those after it. They get an event of their own,
   * through process.emit because that is where signal-exit waits for its turn.
   */
  #callExitListeners(code: number): void {
    const listeners = (process as NodeJS.EventEmitter).rawListeners('exit') as (() => void)[];
    const called = listeners.slice(0, listeners.indexOf(this.#onExit as () => void) + 1);
    for (const listener of called) process.off('exit', listener);
    process.exitCode = code;
    process.emit('exit', code);
    process.removeAllListeners('exit');
  }
}
