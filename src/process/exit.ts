import { afterPoll, MAX_DELAY } from '../common/loop.js';
import { platform } from '../common/platform.js';
import { Budget } from '../scope/budget.js';
import type { Host } from '../scope/ledger.js';
import type { Lifecycle } from '../scope/lifecycle.js';
import { flush } from '../scope/stream.js';
import type { Config } from './options.js';
import { codeOfSignal, raise } from './raise.js';
import { statusOf, type Status } from './status.js';
import { settleFileWrites, unflushed } from './stdio.js';

/** Output gets this long even when the deadline has passed, so that the log can say why it did. */
const FLUSH_GRACE = 500;

/** The way from a closed root scope to the end of the process, and from `process.exit()` to the hooks. */
export class Exit {
  signal: { name: NodeJS.Signals; real: boolean } | undefined;
  /** The event loop emptied by itself, so Node can finish by itself. */
  natural = false;

  readonly #root: Lifecycle;
  readonly #host: Host;
  readonly #config: Config;
  readonly #flushTime: Budget;
  /** The first error that would have ended the thread, which a worker's parent is owed. */
  #thrown: { error: unknown } | undefined;
  #requested: number | undefined;
  #lingering: NodeJS.Timeout | undefined;
  /** Set once the status is decided. */
  #status: Status | undefined;

  constructor(root: Lifecycle, host: Host, config: Config) {
    this.#root = root;
    this.#host = host;
    this.#config = config;
    this.#flushTime = new Budget(host.now);
    root.onClosed.add(() => void this.#finish());
  }

  /** Our listener goes first, so that a logger which flushes on 'exit' gets the hooks' last lines. */
  install(): void {
    this.uninstall();
    process.prependListener('exit', this.#onExit);
  }

  uninstall(): void {
    process.off('exit', this.#onExit);
  }

  request(code: number | undefined): void {
    this.#requested ||= code ?? this.#requested;
  }

  /** Ends the process because of `error`. `line` is as for `Ledger.fail`. */
  crash(error: unknown, name: string, line?: string | false): void {
    this.#thrown ??= { error };
    this.#root.crash(error, name, this.#root, line);
    this.insist();
  }

  /** The process is to end as soon as the root has closed, whatever is still open. */
  insist(): void {
    this.natural = false;
    const { state, ledger } = this.#root;
    // If an 'exit' listener threw there is no further turn, and a caught error passes for success.
    if (state === 'closed' && ledger.errors.length) process.exitCode = this.#decide();
    if (this.#lingering === undefined) return;
    clearTimeout(this.#lingering);
    this.#lingering = undefined;
    void this.#finish();
  }

  /** A slow reader gets no more than the grace. */
  hurry(): void {
    this.#flushTime.limit(FLUSH_GRACE);
  }

  async #finish(): Promise<void> {
    // Lets the code after `await done` run, and delivers a signal or a rejection that is pending.
    await afterPoll();
    if (this.natural && this.#root.ledger.errors.length === 0) return this.#linger();
    if (unflushed().length) await this.#flush();
    if (platform.pm2) await settleFileWrites(FLUSH_GRACE);
    this.#leave();
  }

  /** Only Node knows whether a top-level await is unsettled, and process.exit() would hide its 13. */
  #linger(): void {
    const left = Math.min(this.#root.hooks.budget.left, MAX_DELAY);
    this.#lingering = setTimeout(() => this.insist(), left).unref();
    // Node 20 sets the 13 in an 'exit' listener, which ours must now follow.
    this.uninstall();
    process.on('exit', this.#onExit);
  }

  #flush(): Promise<void> {
    const { ledger, hooks } = this.#root;
    this.#flushTime.limit(Math.max(hooks.budget.left, FLUSH_GRACE));
    return new Promise((resolve) => {
      const stopTimer = this.#flushTime.wait(this.#host.now(), undefined, () => {
        const message = 'output timed out: its reader has stalled, and the rest is lost';
        ledger.raise('ERR_CLOSER_TIMEOUT', 'output', message);
        resolve();
      });
      void Promise.all(unflushed().map(flush)).then(stopTimer).then(resolve);
    });
  }

  #decide(): Status {
    const exitCode = process.exitCode ?? undefined;
    const outcome = {
      requested: this.#requested,
      errors: this.#root.ledger.errors,
      signal: this.signal?.name,
      exitCode: exitCode === undefined ? undefined : Number(exitCode),
    };
    return statusOf(outcome, this.#config.exitCodes);
  }

  #leave(): void {
    const status = (this.#status = this.#decide());
    this.install();
    const { cause } = this.#root.ledger;
    const thrown = cause?.type === 'error' ? cause : this.#thrown;
    if (thrown && platform.workerThread) {
      const { error } = thrown;
      process.removeAllListeners('uncaughtException');
      return process.nextTick(() => {
        throw error;
      });
    }
    try {
      process.exit(typeof status === 'number' ? status : codeOfSignal(status));
    } catch (error) {
      this.#root.ledger.fail(error, "an 'exit' listener");
      process.exit(this.#decide() as number);
    }
  }

  readonly #onExit = (code: number): void => {
    if (this.#status === undefined) {
      if (Number(code)) this.request(Number(code));
      this.#root.abandon({ type: 'exit', code }, 'process.exit()');
      // Nothing can finish a write that Node has begun, but the loss need not be silent.
      if (unflushed().some((stream) => 'fd' in stream && stream.writableLength)) {
        this.#host.log.warn('process.exit() cuts off pending output; forceExit() waits for it');
      }
    }
    const status = this.#status ?? this.#decide();
    if (typeof status === 'string') raise(status, this.signal!.real, this.#onExit);
    // Setting 0 would keep Node from setting its 13.
    else if (status !== code) process.exitCode = status;
  };
}
