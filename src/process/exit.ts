import { isNode } from '../common/builtin.js';
import { callerOfExit } from '../common/caller.js';
import { coded } from '../common/check.js';
import { afterPoll, MAX_DELAY, noop, throwLater } from '../common/loop.js';
import { platform } from '../common/platform.js';
import { Deadline } from '../scope/deadline.js';
import { PREFIX, type Line } from '../scope/log.js';
import type { Owner } from '../scope/owner.js';
import type { Root } from '../scope/root.js';
import { noteDescriptors } from './descriptors.js';
import type { Config } from './options.js';
import type { Others } from './others.js';
import { codeOfSignal, raise } from './raise.js';
import { inRunner } from './runner.js';
import { statusOf, type Status } from './status.js';
import { flushOutput, unflushed } from './stdio.js';
import type { Watchdog } from './watchdog.js';

// These two get this long even when the deadline has passed, so that the log can say why it did.
const OTHERS_GRACE = 250;
const OUTPUT_GRACE = 500;

/** The way from a closed root scope to the end of the process, and from `process.exit()` to the hooks. */
export class Exit {
  readonly #root: Root;
  readonly #owner: Owner;
  readonly #config: Config;
  readonly #others: Others;
  readonly #watchdog: Watchdog;
  readonly #othersTime: Deadline;
  readonly #outputTime: Deadline;
  readonly #restoreDescriptors = noteDescriptors();

  // What has happened.
  #signal: { name: NodeJS.Signals; real: boolean } | undefined;
  /** The first error that would have ended the thread, which a worker's parent is owed. */
  #thrown: { error: unknown } | undefined;
  #crashed = false;
  #forced = false;
  /** Set by `forceExit`, `fatal` and `process.exit`. */
  #request: { code: number | undefined } | undefined;

  /** The event loop emptied by itself, so Node can finish by itself. */
  #natural = false;
  /** While the end is left to Node or to a runner, this takes it back. */
  #resume: () => void = noop;
  /** Set once the status is decided. */
  #status: Status | undefined;

  constructor(root: Root, owner: Owner, config: Config, others: Others, watchdog: Watchdog) {
    this.#root = root;
    this.#owner = owner;
    this.#config = config;
    this.#others = others;
    this.#watchdog = watchdog;
    this.#othersTime = new Deadline(owner.now);
    this.#outputTime = new Deadline(owner.now);
    root.onClosed(() => void this.#finish());
  }

  /** All that follows the hooks. */
  async #finish(): Promise<void> {
    // Lets the code after `await done` run, and delivers a signal or a rejection that is pending.
    await afterPoll();
    if (!this.#signal && !this.#request && inRunner()) return this.#yieldToRunner();
    if (this.#natural && this.#root.errors().length === 0) return this.#yieldToNode();
    // In cluster mode pm2 diverts stdout and stderr to file streams of its own.
    if (platform.pm2 || this.#others.wereTold) await this.#waitForOthers();
    if (unflushed().length > 0) await this.#flush();
    this.#leave();
  }

  /** Our listener goes first, so that a logger which flushes on 'exit' gets the hooks' last lines. */
  install(): void {
    this.uninstall();
    process.prependListener('exit', this.#onExit);
  }

  uninstall(): void {
    process.off('exit', this.#onExit);
  }

  // The ways to end.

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
    this.#forced = true;
    this.#othersTime.limit(0);
    this.#outputTime.limit(OUTPUT_GRACE);
    if (root.scope.state === 'closed') return;
    this.#fail('ERR_CLOSER_FORCED', signal, `forced by a second signal (${signal})`);
    const work = root.workInFlight();
    if (work) this.#owner.log.warn(`forced: abandoned work in flight: ${work}`);
    root.closeNow(root.cause()!, 'forced');
  }

  /** The program has given up, through `main` or `fatal`. */
  byError(error: unknown, name: string, line?: Line): void {
    this.#thrown ??= { error };
    this.#root.fail(error, name, line);
    this.#takeOver();
  }

  byCrash(error: unknown, name: string, line: Line): void {
    this.#crashed = true;
    this.byError(error, name, line);
  }

  byRequest(code: number | undefined): void {
    this.#note(code);
    this.#others.ignoreListenersPromises();
    this.#takeOver();
    this.#root.force({ type: 'request', by: 'forceExit' });
  }

  /** The first code other than 0 counts. */
  #note(code: number | undefined): void {
    const earlier = this.#request?.code;
    this.#request = { code: earlier || (code ?? earlier) };
  }

  #fail(code: string, name: string, message: string): void {
    this.#root.fail(coded(code, message), name, PREFIX + message);
  }

  /** The process is to end as soon as the root has closed, whatever is still open. */
  #takeOver(): void {
    this.#natural = false;
    if (this.#root.scope.state !== 'closed') return;
    // If an 'exit' listener threw there is no further turn, and a caught error passes for success.
    if (this.#root.errors().length > 0 && !inRunner()) process.exitCode = this.#decide();
    this.#limitOutput();
    this.#resume();
  }

  // The steps of `#finish`, in order.

  #pause(timer?: NodeJS.Timeout): void {
    this.#resume = () => {
      this.#resume = noop;
      clearTimeout(timer);
      void this.#finish();
    };
  }

  /** The error of a failed main or task is the runner's, as it would be without us. */
  #yieldToRunner(): void {
    const cause = this.#root.cause();
    if (cause?.type === 'error' && !this.#crashed) void Promise.reject(cause.error);
    else if (this.#crashed) process.exitCode ||= 1;
    this.#pause();
  }

  /** Only Node knows whether a top-level await is unsettled, and process.exit() would hide its 13. */
  #yieldToNode(): void {
    const left = Math.min(this.#root.timeLeft(), MAX_DELAY);
    const leftOpen = !isNode() || process.getActiveResourcesInfo().length > 0;
    this.#pause(leftOpen ? setTimeout(() => this.#takeOver(), left).unref() : undefined);
    // Node 20 sets the 13 in an 'exit' listener, which ours must now follow.
    this.uninstall();
    process.on('exit', this.#onExit);
  }

  async #waitForOthers(): Promise<void> {
    this.#othersTime.limit(Math.max(this.#root.timeLeft(), OTHERS_GRACE));
    const unfinished = await this.#others.finish(this.#othersTime, this.#owner.now);
    if (!unfinished || this.#forced) return;
    this.#owner.log.warn(`gave up on ${unfinished} that a listener, logger or onError may need`);
  }

  /** A program that ends of its own accord waits for its reader, as it would without us. */
  #limitOutput(): void {
    const cause = this.#root.cause();
    const taskFailed = cause?.type === 'error' && cause.error !== this.#thrown?.error;
    if (this.#signal || this.#crashed || taskFailed || this.#config.timeout !== undefined) {
      this.#outputTime.limit(Math.max(this.#root.timeLeft(), OUTPUT_GRACE));
    }
  }

  async #flush(): Promise<void> {
    this.#limitOutput();
    if (this.#outputTime.left === Infinity) this.#watchdog.stop();
    if (await flushOutput(this.#outputTime, this.#owner.now())) return;
    const message = 'output timed out: its reader has stalled, and the rest is lost';
    this.#fail('ERR_CLOSER_TIMEOUT', 'output', message);
  }

  #decide(): Status {
    const exitCode = process.exitCode ?? undefined;
    const outcome = {
      requested: this.#request?.code,
      errors: this.#root.errors(),
      signal: this.#signal?.name,
      exitCode: exitCode === undefined ? undefined : Number(exitCode),
    };
    return statusOf(outcome, this.#config.exitCodes);
  }

  #leave(): void {
    // A runner may have made process.exit throw.
    if (this.#signal && inRunner()) return this.#raise(this.#signal.name);
    const status = (this.#status = this.#decide());
    this.install();
    const cause = this.#root.cause();
    const thrown = cause?.type === 'error' ? cause : this.#thrown;
    if (thrown && !inRunner() && platform.workerThread) {
      process.removeAllListeners('uncaughtException');
      return throwLater(thrown.error);
    }
    try {
      process.exit(typeof status === 'number' ? status : codeOfSignal(status));
    } catch (error) {
      if (inRunner()) throw error;
      this.#root.fail(error, "an 'exit' listener");
      process.exit(this.#decide() as number);
    }
  }

  #raise(signal: NodeJS.Signals): void {
    raise(signal, this.#signal!.real, this.#onExit, this.#restoreDescriptors);
  }

  readonly #onExit = (code: number): void => {
    if (this.#status === undefined) {
      this.#closeAtExit(code);
      if (!this.#signal && inRunner()) return;
    }
    const status = this.#status ?? this.#decide();
    if (typeof status === 'string') this.#raise(status);
    // Setting 0 would keep Node from setting its 13.
    else if (status !== code) process.exitCode = status;
  };

  /** The process is ending, and not through `#leave`. */
  #closeAtExit(code: number): void {
    const { state } = this.#root.scope;
    if (Number(code)) this.#note(Number(code));
    if (state !== 'closed') {
      // Whoever interrupts a shutdown is often a package that the program knows little of.
      const place = state !== 'running' && callerOfExit();
      this.#root.closeNow({ type: 'exit', code }, `process.exit()${place ? ` at ${place}` : ''}`);
    }
    // Nothing can finish a write that Node has begun, but the loss need not be silent.
    if (unflushed().some((stream) => 'fd' in stream && stream.writableLength)) {
      this.#owner.log.warn('process.exit() cuts off pending output; forceExit() waits for it');
    }
  }
}
