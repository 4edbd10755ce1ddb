import { flush } from '../closeables/stream.js';
import { coded } from '../common/check.js';
import { afterPoll, MAX_DELAY } from '../common/loop.js';
import { platform } from '../common/platform.js';
import { Deadline } from '../scope/deadline.js';
import { listNames, PREFIX, type Line } from '../scope/log.js';
import type { Owner } from '../scope/owner.js';
import type { Root } from '../scope/root.js';
import type { Config } from './options.js';
import { codeOfSignal, raise } from './raise.js';
import { statusOf, type Status } from './status.js';
import { settleFileWrites, unflushed } from './stdio.js';

/** Output gets this long even when the deadline has passed, so that the log can say why it did. */
const FLUSH_GRACE = 500;

/** The way from a closed root scope to the end of the process, and from `process.exit()` to the hooks. */
export class Exit {
  #signal: { name: NodeJS.Signals; real: boolean } | undefined;
  /** The event loop emptied by itself, so Node can finish by itself. */
  #natural = false;
  readonly #root: Root;
  readonly #owner: Owner;
  readonly #config: Config;
  readonly #flushTime: Deadline;
  /** The first error that would have ended the thread, which a worker's parent is owed. */
  #thrown: { error: unknown } | undefined;
  #requested: number | undefined;
  #lingering: NodeJS.Timeout | undefined;
  /** Set once the status is decided. */
  #status: Status | undefined;

  constructor(root: Root, owner: Owner, config: Config) {
    this.#root = root;
    this.#owner = owner;
    this.#config = config;
    this.#flushTime = new Deadline(owner.now);
    root.onClosed(() => void this.#finish());
  }

  /** Our listener goes first, so that a logger which flushes on 'exit' gets the hooks' last lines. */
  install(): void {
    this.uninstall();
    process.prependListener('exit', this.#onExit);
  }

  uninstall(): void {
    process.off('exit', this.#onExit);
  }

  get signalled(): boolean {
    return this.#signal !== undefined;
  }

  leaveToNode(): void {
    this.#natural = true;
  }

  bySignal(signal: NodeJS.Signals, real: boolean): void {
    this.#signal = { name: signal, real };
    this.#takeOver();
    this.#root.close({ type: 'signal', signal }, this.#config.delay);
  }

  bySecondSignal(signal: NodeJS.Signals): void {
    const root = this.#root;
    this.#flushTime.limit(FLUSH_GRACE);
    if (root.scope.state === 'closed') return;
    this.#fail('ERR_CLOSER_FORCED', signal, `forced by a second signal (${signal})`);
    const work = listNames(root.workInFlight());
    if (work) this.#owner.log.warn(`forced: abandoned work in flight: ${work}`);
    root.closeNow(root.cause()!, 'forced');
  }

  byError(error: unknown, name: string, line?: Line): void {
    this.#thrown ??= { error };
    this.#root.fail(error, name, line);
    this.#takeOver();
  }

  byRequest(code: number | undefined): void {
    this.#requested ||= code ?? this.#requested;
    this.#takeOver();
    this.#root.force({ type: 'request', by: 'forceExit' });
  }

  #fail(code: string, name: string, message: string): void {
    this.#root.fail(coded(code, message), name, PREFIX + message);
  }

  /** The process is to end as soon as the root has closed, whatever is still open. */
  #takeOver(): void {
    this.#natural = false;
    const { scope, errors } = this.#root;
    // If an 'exit' listener threw there is no further turn, and a caught error passes for success.
    if (scope.state === 'closed' && errors().length) process.exitCode = this.#decide();
    if (this.#lingering === undefined) return;
    clearTimeout(this.#lingering);
    this.#lingering = undefined;
    void this.#finish();
  }

  async #finish(): Promise<void> {
    // Lets the code after `await done` run, and delivers a signal or a rejection that is pending.
    await afterPoll();
    if (this.#natural && this.#root.errors().length === 0) return this.#linger();
    if (unflushed().length) await this.#flush();
    if (platform.pm2) await settleFileWrites(FLUSH_GRACE);
    this.#leave();
  }

  /** Only Node knows whether a top-level await is unsettled, and process.exit() would hide its 13. */
  #linger(): void {
    const left = Math.min(this.#root.timeLeft(), MAX_DELAY);
    this.#lingering = setTimeout(() => this.#takeOver(), left).unref();
    // Node 20 sets the 13 in an 'exit' listener, which ours must now follow.
    this.uninstall();
    process.on('exit', this.#onExit);
  }

  #flush(): Promise<void> {
    this.#flushTime.limit(Math.max(this.#root.timeLeft(), FLUSH_GRACE));
    return new Promise((resolve) => {
      const stopTimer = this.#flushTime.wait(this.#owner.now(), undefined, () => {
        const message = 'output timed out: its reader has stalled, and the rest is lost';
        this.#fail('ERR_CLOSER_TIMEOUT', 'output', message);
        resolve();
      });
      void Promise.all(unflushed().map(flush)).then(stopTimer).then(resolve);
    });
  }

  #decide(): Status {
    const exitCode = process.exitCode ?? undefined;
    const outcome = {
      requested: this.#requested,
      errors: this.#root.errors(),
      signal: this.#signal?.name,
      exitCode: exitCode === undefined ? undefined : Number(exitCode),
    };
    return statusOf(outcome, this.#config.exitCodes);
  }

  #leave(): void {
    const status = (this.#status = this.#decide());
    this.install();
    const cause = this.#root.cause();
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
      this.#root.fail(error, "an 'exit' listener");
      process.exit(this.#decide() as number);
    }
  }

  readonly #onExit = (code: number): void => {
    if (this.#status === undefined) {
      if (Number(code)) this.#requested ||= Number(code);
      this.#root.closeNow({ type: 'exit', code }, 'process.exit()');
      // Nothing can finish a write that Node has begun, but the loss need not be silent.
      if (unflushed().some((stream) => 'fd' in stream && stream.writableLength)) {
        this.#owner.log.warn('process.exit() cuts off pending output; forceExit() waits for it');
      }
    }
    const status = this.#status ?? this.#decide();
    if (typeof status === 'string') raise(status, this.#signal!.real, this.#onExit);
    // Setting 0 would keep Node from setting its 13.
    else if (status !== code) process.exitCode = status;
  };
}
