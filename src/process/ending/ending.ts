import { isNode } from '../../common/builtin.js';
import { countResources, describeHandle } from '../../common/handles.js';
import { afterPoll, later, nextTurn, now, sleep } from '../../common/loop.js';
import { platform } from '../../common/platform.js';
import { flush } from '../../common/streams.js';
import { Others } from '../../foreign/index.js';
import { Deadline } from '../../scope/deadline.js';
import type { Environment } from '../../scope/environment.js';
import { listLabels, listNames, type Named, type Wait } from '../../scope/labels.js';
import { Lifecycle } from '../../scope/lifecycle.js';
import { Log } from '../../scope/log.js';
import type { Config } from '../options.js';
import { Exit } from './exit.js';
import { formatOfEnvironment } from './formats.js';
import { History } from './history.js';
import { Leftovers } from './leftovers.js';
import { endingSockets, hasThreads, threadsFallSilent, unflushed } from './output.js';
import { Progress } from './progress.js';
import { Screen } from './screen.js';
import { debugging, stdioHasGone } from './stdio.js';
import { Watchdog } from './watchdog.js';

const POLL = 5;
/** What follows the hooks gets this long even when the deadline has passed, so that the log can say why it did. */
const OTHERS_GRACE = 250;
const OUTPUT_GRACE = 500;

/**
 * A root scope whose close ends the process. Start at `#finish`. It listens for nothing: the causes
 * tell its `history`.
 */
export class Ending {
  readonly root: Lifecycle;
  readonly history: History;
  readonly others: Others;
  readonly log: Log;
  readonly progress: Progress;
  readonly exit: Exit;
  /** From then on the root's close ends nothing. */
  readonly abandon: () => void;
  readonly #config: Config;
  readonly #isGuest: () => boolean;
  readonly #screen = new Screen();
  readonly #leftovers = new Leftovers();
  #watchdog: Watchdog | undefined;

  /** `isGuest` is asked anew each time, since a host can show after the import. */
  constructor(config: Config, isGuest: () => boolean) {
    const screen = this.#screen;
    const format = formatOfEnvironment();
    const debug = debugging();
    const others = (this.others = new Others(config));
    const log = (this.log = new Log(config, {
      now,
      print: (line) => screen.print(line),
      format,
      debug,
      call: (code) => others.call(code),
      isSilent: stdioHasGone,
    }));
    const env: Environment = {
      now,
      log,
      onStop: () => this.#onStop(format !== undefined, debug),
      onDeadline: () => {
        if (config.watchdog) this.#watchdog = new Watchdog(root.deadline.left, log, config, format);
      },
      onHook: (hook) => {
        this.#watchdog?.hookCalled(hook);
        if (history.emptied) this.#leftovers.note(hook);
      },
      hintAtFailure: () => history.hintAtFailure,
      explainEnd: (why) => (history.whyIdle = why),
      countRequests: (count) => progress.counts.push(count),
      tell: (abort) =>
        (history.signal || config.waitForHandlers) && !isGuest()
          ? others.abort(root.signal.signal, abort)
          : abort(),
      isStop: (error) => history.signal !== undefined && stdioHasGone(error),
    };
    const root: Lifecycle = (this.root = new Lifecycle(env, config));
    const history: History = (this.history = new History(root, config));
    const progress: Progress = (this.progress = new Progress(root, log));
    this.exit = new Exit({ root, history, progress, screen, config, isGuest });
    this.abandon = root.onClosed(() => void this.#finish(isGuest()));
    this.#config = config;
    this.#isGuest = isGuest;
  }

  /** The whole way from the hooks to the exit. A step with nothing to wait for takes no time. */
  async #finish(isGuest: boolean): Promise<void> {
    const { root, history, others } = this;
    if (history.emptied) this.#leftovers.note();
    if (!isGuest) history.watch(() => this.#keepFailure());
    // Lets the code after `await done` run, and delivers a signal or a rejection that is pending.
    await afterPoll();
    if (isGuest) await this.#yieldToHost();
    else if (history.emptied && root.reporter.errors.length === 0) await this.#yieldToNode();
    // In cluster mode pm2 diverts stdout and stderr to file streams of its own.
    if (platform.pm2) others.expectIo();
    do {
      if (root.lateHooks().length > 0) await this.#awaitLateHooks();
      if (others.wereTold && !isGuest) await this.#awaitOthers();
      if (endingSockets().length > 0) await this.#flushSockets();
      if (hasThreads() && !history.forced) await threadsFallSilent();
      if (unflushed().length > 0) await this.#flushOutput();
    } while (root.lateHooks().length > 0 && root.deadline.left > 0 && !history.forced);
    if (this.log.isVerbose) await this.#sayEnd();
    if (isGuest) this.exit.asGuest();
    else this.exit.asOwner();
  }

  /** If an 'exit' listener throws there is no further turn, and an error that we catch passes for success. */
  #keepFailure(): void {
    if (this.root.reporter.errors.length > 0) process.exitCode = this.history.status;
  }

  /** The host goes on, until a signal comes that nobody listens for, or `forceExit` is called. */
  async #yieldToHost(): Promise<void> {
    const { root, history } = this;
    const isAskedToEnd = (): unknown => history.signal ?? history.request;
    // The error of a failed main or task is the host's, as it would be without us.
    const { cause } = root.reporter;
    if (cause?.type === 'error' && !isAskedToEnd()) void Promise.reject(cause.error);
    if (!isAskedToEnd()) this.progress.end(history.status);
    while (!isAskedToEnd()) await history.next();
  }

  /**
   * Only Node knows whether a top-level await is unsettled, and process.exit() would hide its 13.
   * Resolves if the end is ours after all: at an event, or when what a hook left open meets the deadline.
   */
  async #yieldToNode(): Promise<void> {
    const { root, history, log } = this;
    const { onExit } = this.exit;
    // Node 20 sets the 13 in an 'exit' listener, which ours must now follow.
    if (process.listenerCount('exit') > 1) process.off('exit', onExit).on('exit', onExit);
    // Those who get the last event need the event loop for it.
    const sayEnd = (): unknown => history.emptied && this.#sayEnd();
    const isHeard = Boolean(this.#config.onEvent) || this.#loggerGetsInfo;
    if (isHeard) process.once('beforeExit', sayEnd);
    const describe = (): string => this.#leftovers.describe();
    this.progress.waitsFor('hooks', () => [{ name: describe() }]);
    await new Promise<void>((resolve) => {
      if (!isNode || isHeard || countResources() > 0) later(root.deadline.left, resolve, false);
      history.watch(resolve);
    });
    process.off('beforeExit', sayEnd);
    if (history.emptied && !log.hasEnded)
      log.warn(`the end waited until the deadline for ${describe()}`);
  }

  async #awaitLateHooks(): Promise<void> {
    const { root } = this;
    const left = await this.#waitFor('hooks', () => root.lateHooks());
    root.reporter.unawaited(left, root.reporter.cause!, 'time is up');
  }

  async #awaitOthers(): Promise<void> {
    const { root, history, others, log } = this;
    const skipsListeners = (): boolean => history.request !== undefined;
    this.progress.waitsFor('handlers', () => (others.left ? [others.left] : []));
    await others.finish({ timeLeft: this.#timeLeft(), skipsListeners });
    if (history.forced) return;
    if (others.left) {
      const what = `${listLabels([others.left])} that a listener, logger or onError may need`;
      return log.warn(
        `gave up on ${what}. To have it awaited, move the cleanup into closer.bind()`,
        'handlers',
      );
    }
    if (history.hasMain || root.knowsWork || skipsListeners()) return;
    if (!(await others.mayHaveSetAFlag())) return;
    log.warn(
      `a listener of ${history.signal!.name} started nothing that can be awaited, and the program is still busy. To let a job finish, start its loop with closer.run(), or set waitForHandlers: true. If the listener only logs, set waitForHandlers: false`,
      'handlers',
    );
  }

  /** A peer that does not read is no failure of the program's. */
  async #flushSockets(): Promise<void> {
    const left = await this.#waitFor('output', () =>
      endingSockets().map((it) => ({ name: describeHandle(it) })),
    );
    if (left.length > 0)
      this.log.warn(
        `time is up: the peer has not read all that was sent on ${listNames(left)}`,
        'output',
      );
  }

  /** Gives the last event, and waits until that has arrived. */
  async #sayEnd(): Promise<void> {
    const { log, others } = this;
    const wasOut = unflushed().length === 0;
    this.progress.end(this.exit.status);
    const [least, timeLeft] = [now() + OTHERS_GRACE, this.#timeLeft()];
    while (log.pending > 0 && (timeLeft() > 0 || now() < least)) await sleep(POLL);
    if (log.pending > 0) log.warn('gave up on a promise of onEvent', 'onEvent');
    if (this.#loggerGetsInfo && !others.left)
      await others.finish({ timeLeft, skipsListeners: () => true });
    if (wasOut && unflushed().length > 0) await this.#flushOutput();
  }

  /** Waits for the readers. Output that is given up is a failure. */
  async #flushOutput(): Promise<void> {
    this.progress.waitsFor('output', () => [{ name: 'the reader of stdout or stderr' }]);
    const deadline = new Deadline(now);
    deadline.limit(this.#outputTime);
    const stopWatching = this.history.watch(() => deadline.limit(this.#outputTime));
    if (deadline.left === Infinity) this.#watchdog?.stop();
    const isOut = await new Promise<boolean>((resolve) => {
      const stopTimer = deadline.wait(now(), undefined, () => resolve(false));
      void Promise.all(unflushed().map(flush)).then(() => (stopTimer(), resolve(true)));
    });
    stopWatching();
    const message = 'output timed out: its reader has stalled, and the rest is lost';
    if (!isOut) this.history.fail('ERR_CLOSER_TIMEOUT', 'output', message);
  }

  /** A program that ends of its own accord waits for its reader, as it would without us. */
  get #outputTime(): number {
    const { root, history } = this;
    if (history.forced) return OUTPUT_GRACE;
    const { cause } = root.reporter;
    const taskFailed = cause?.type === 'error' && cause.error !== history.thrown?.error;
    const isBounded =
      history.signal ?? (history.crashed || taskFailed || this.#config.timeout !== undefined);
    return isBounded ? Math.max(root.deadline.left, OUTPUT_GRACE) : Infinity;
  }

  get #loggerGetsInfo(): boolean {
    const { logger } = this.#config;
    return Boolean(logger && logger !== console && logger.info);
  }

  /** Waits while there are `items`, and gives those that are left when the time is up. */
  async #waitFor(phase: Wait['phase'], items: () => Named[]): Promise<Named[]> {
    const timeLeft = this.#timeLeft();
    this.progress.waitsFor(phase, items);
    while (items().length > 0 && timeLeft() > 0) await sleep(POLL);
    return items();
  }

  /** The time that is left to a wait that begins now. A second signal ends it. */
  #timeLeft(): () => number {
    const end = now() + Math.max(this.root.deadline.left, OTHERS_GRACE);
    return () => (this.history.forced ? 0 : Math.max(0, end - now()));
  }

  #onStop(hasFormat: boolean, debug: boolean): void {
    const { root, history, progress, log } = this;
    const config = this.#config;
    this.others.noteCause();
    // The watchdog's SIGKILL would take held lines with it.
    const mayHold = !hasFormat && !debug && !config.watchdog;
    if (root.reporter.cause!.type === 'error' && mayHold && !this.#isGuest()) this.#screen.hold();
    const explain = (items: Named[]): unknown =>
      hasFormat || this.#screen.explain(items, history, config);
    // Most shutdowns are over within a turn, and so need no timer.
    void nextTurn().then(
      () => (root.state !== 'closed' || log.isVerbose) && progress.begin(explain),
    );
  }
}
