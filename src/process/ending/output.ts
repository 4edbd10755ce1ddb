import { flush } from '../../closeables/stream.js';
import { builtin, isLoaded, isNode } from '../../common/builtin.js';
import { Deadline } from '../../scope/deadline.js';
import type { Environment } from '../../scope/environment.js';
import type { Lifecycle } from '../../scope/lifecycle.js';
import type { Config } from '../options.js';
import { nonBlockingDescriptors, restoreDescriptors } from './descriptors.js';
import type { History } from './history.js';
import type { Screen } from './screen.js';
import { hasThreads, lostTerminals, threadsFallSilent, unflushed } from './stdio.js';
import type { Watchdog } from './watchdog.js';

/** Output gets this long even when the deadline has passed, so that the log can say why it did. */
const GRACE = 500;

export interface OutputParts {
  readonly root: Lifecycle;
  readonly history: History;
  readonly config: Config;
  readonly env: Environment;
  readonly screen: Screen;
}

/** The last things that happen to stdout, stderr and the terminal. */
export class Output {
  /** It is stopped if the readers may take for ever. */
  watchdog: Watchdog | undefined;
  readonly #parts: OutputParts;
  readonly #cameNonBlocking = nonBlockingDescriptors();

  constructor(parts: OutputParts) {
    this.#parts = parts;
  }

  get mayBePending(): boolean {
    return unflushed().length > 0 || hasThreads();
  }

  /** Whether `letGo` has anything to do. It must then follow the other 'exit' listeners. */
  get hasLastWords(): boolean {
    const { root, history, screen } = this.#parts;
    // Asking costs time, and a terminal does not go without a signal or an error.
    if (!history.signal && root.reporter.errors.length === 0) return false;
    return screen.holdsLines || lostTerminals().length > 0;
  }

  /** Waits for the readers. Output that is given up is a failure. */
  async flush(): Promise<void> {
    const { history, env } = this.#parts;
    if (hasThreads() && !history.forced) await threadsFallSilent();
    const deadline = new Deadline(env.now);
    history.onEvent = () => deadline.limit(this.#time);
    history.onEvent();
    if (deadline.left === Infinity) this.watchdog?.stop();
    const isOut = await new Promise<boolean>((resolve) => {
      const stopTimer = deadline.wait(env.now(), undefined, () => resolve(false));
      void Promise.all(unflushed().map(flush)).then(() => (stopTimer(), resolve(true)));
    });
    if (isOut) return;
    const message = 'output timed out: its reader has stalled, and the rest is lost';
    history.fail('ERR_CLOSER_TIMEOUT', 'output', message);
  }

  /** Nothing can finish a write that Node has begun, but the loss need not be silent. */
  warnIfCut(): void {
    if (!unflushed().some((stream) => 'fd' in stream && stream.writableLength)) return;
    this.#parts.env.log.warn('process.exit() cuts off pending output; forceExit() waits for it');
  }

  /** The last step before an exit. Node aborts if it cannot reset a terminal, but skips a closed descriptor. */
  letGo(): void {
    this.#parts.screen.release();
    for (const fd of lostTerminals()) builtin('node:fs').closeSync(fd);
  }

  /** The last step before a death by signal. */
  restore(): void {
    this.#parts.screen.release();
    // Only a stream of this module changes a descriptor.
    if (!isNode || isLoaded('net')) restoreDescriptors(this.#cameNonBlocking);
  }

  /** A program that ends of its own accord waits for its reader, as it would without us. */
  get #time(): number {
    const { root, history, config } = this.#parts;
    if (history.forced) return GRACE;
    const cause = root.reporter.cause;
    const taskFailed = cause?.type === 'error' && cause.error !== history.thrown?.error;
    const isBounded =
      history.signal ?? (history.crashed || taskFailed || config.timeout !== undefined);
    return isBounded ? Math.max(root.deadline.left, GRACE) : Infinity;
  }
}
