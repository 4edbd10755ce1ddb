// The way from the root scope's close to the end of the process. Start reading at `finish`.
import { afterPoll, later, nextTurn, now } from '../../common/loop.js';
import { platform } from '../../common/platform.js';
import { OtherListeners } from '../../foreign/index.js';
import { runtime } from '../../runtime/features.js';
import { countResources } from '../../runtime/handles.js';
import type { ProcessKnowledge } from '../../scope/environment.js';
import { Lifecycle } from '../../scope/lifecycle.js';
import { Log } from '../../scope/log.js';
import { Mains } from '../mains.js';
import type { Config } from '../options.js';
import { Exit } from './exit.js';
import { formatOfEnvironment } from './formats.js';
import { createHistory, type History } from './history.js';
import { Leftovers } from './leftovers.js';
import { hasThreads, threadsFallSilent, unflushed } from './output.js';
import { Progress } from './progress.js';
import { Screen } from './screen.js';
import { endingSockets } from './sockets.js';
import { debugging, stdioHasGone } from './stdio.js';
import { loggerGetsInfo, Waits } from './waits.js';
import { Watchdog } from './watchdog.js';

/**
 * A root scope whose close ends the process. It has no listener on `process`: the files in causes/
 * have those, and call the methods of its `history`.
 */
export class Ending {
  readonly root: Lifecycle;
  readonly history: History;
  readonly mains: Mains;
  readonly others: OtherListeners;
  readonly log: Log;
  readonly progress: Progress;
  readonly exit: Exit;
  /** After this call, the close of the root no longer ends the process. */
  readonly abandon: () => void;
  private readonly screen = new Screen();
  private readonly leftovers = new Leftovers();
  private watchdog: Watchdog | undefined;

  /** `isGuest` is asked anew each time, since a host can show after the import. */
  constructor(
    private readonly config: Config,
    private readonly isGuest: () => boolean,
  ) {
    const screen = this.screen;
    const format = formatOfEnvironment();
    const debug = debugging();
    const others = (this.others = new OtherListeners(config));
    const log = (this.log = new Log(config, {
      now,
      print: (line) => screen.print(line),
      format,
      debug,
      call: (code) => others.call(code),
      isSilent: stdioHasGone,
    }));
    const knowledge: ProcessKnowledge = {
      isStop: (error) => history.signal !== undefined && stdioHasGone(error),
      awaitSignalBehind: (error) => history.awaitSignalBehind(error),
      hintAtFailure: () => this.mains.hintAtFailure,
    };
    const root = (this.root = new Lifecycle({ now, log, process: knowledge }, config));
    const history: History = (this.history = createHistory(root, config));
    this.mains = new Mains(root, history);
    const progress = (this.progress = new Progress(root, log, this.mains));
    this.exit = new Exit({ root, history, log, progress, screen, config, isGuest });

    const { events } = root;
    events.on('stop', () => this.onStop(format !== undefined, debug));
    events.on('drain', () => {
      if (config.watchdog) this.watchdog = new Watchdog(root, log, config, format);
    });
    events.on('aborting', (signal) => this.followAbortListeners(signal));
    events.on('hook', (hook) => history.emptied && this.leftovers.note(hook));
    this.abandon = events.on('close', () => void this.finish(isGuest()));
  }

  /** The whole way from the hooks to the exit. A step with nothing to wait for takes no time. */
  private async finish(isGuest: boolean): Promise<void> {
    const { root, history, others, log, exit } = this;
    if (history.emptied) this.leftovers.note();
    if (!isGuest) history.watch(() => this.keepFailure());
    // Lets the code after `await done` run, and delivers a signal or a rejection that is pending.
    await afterPoll();
    if (isGuest) await this.yieldToHost();
    else if (history.emptied && !root.reporter.hadTrouble) await this.yieldToNode();
    const waits = this.waits();
    const awaitsLoop = (): unknown =>
      (this.config.waitForEventLoop || others.awaitsLoop) && !isGuest && !history.request;
    // In cluster mode pm2 diverts stdout and stderr to file streams of its own.
    if (platform.pm2) others.expectIo();
    do {
      if (root.lateHooks().length > 0) await waits.forLateHooks();
      if (awaitsLoop()) await waits.forEventLoop();
      if (others.wereTold && !isGuest && !awaitsLoop()) await waits.forOthers();
      if (endingSockets().length > 0) await waits.forSockets();
      if (hasThreads() && !history.forced) await threadsFallSilent();
      if (unflushed().length > 0) await waits.forOutput();
      if (log.isVerbose && root.lateHooks().length === 0) await waits.forLastEvent(exit.status);
    } while (root.lateHooks().length > 0 && root.deadline.left > 0 && !history.forced);
    if (log.isVerbose) this.progress.end(exit.status);
    if (isGuest) exit.asGuest();
    else exit.asOwner();
  }

  private waits(): Waits {
    const { root, history, mains, others, log, progress, config } = this;
    const onEndless = (): void => this.watchdog?.stop();
    return new Waits({ root, history, mains, others, log, progress, config, onEndless });
  }

  /**
   * Sets the exit code as soon as there is a failure. If an 'exit' listener throws, we get no later
   * chance, and Node would exit with 0 because we have caught the error.
   */
  private keepFailure(): void {
    if (this.root.reporter.errors.length > 0) process.exitCode = this.history.status;
  }

  /** The host goes on, until a signal comes that nobody listens for, or `forceExit` is called. */
  private async yieldToHost(): Promise<void> {
    const { root, history } = this;
    const isAskedToEnd = (): unknown => history.signal ?? history.request;
    // The error of a failed main or task is the host's, as it would be without us.
    const { cause } = root.reporter;
    if (cause?.type === 'error' && !isAskedToEnd()) void Promise.reject(cause.error);
    if (!isAskedToEnd()) this.progress.end(history.status);
    if (!isAskedToEnd()) await history.until(isAskedToEnd);
  }

  /**
   * The event loop had emptied by itself, so the exit is left to Node: only Node knows whether a
   * top-level await is unsettled, and process.exit() would hide its code 13. This resolves only if
   * we must end the process after all: at a signal or an error, or when something that a hook left
   * open is still there at the deadline.
   */
  private async yieldToNode(): Promise<void> {
    const { root, history, log } = this;
    const { onExit } = this.exit;
    // Node 20 sets the 13 in an 'exit' listener, which ours must now follow.
    if (process.listenerCount('exit') > 1) process.off('exit', onExit).on('exit', onExit);
    // `onEvent` and a logger may need the event loop to deliver the last event, so they get it
    // before 'exit'.
    const sayEnd = (): unknown => history.emptied && this.waits().forLastEvent(this.exit.status);
    const isHeard = log.isVerbose && (this.config.onEvent || loggerGetsInfo(this.config));
    if (isHeard) process.once('beforeExit', sayEnd);
    const describe = (): string => this.leftovers.describe();
    this.progress.waitsFor('hooks', () => [{ name: describe() }]);
    await new Promise<void>((resolve) => {
      if (!runtime.listsInternals || isHeard || countResources() > 0)
        later(root.deadline.left, resolve, false);
      history.watch(resolve);
    });
    process.off('beforeExit', sayEnd);
    if (history.emptied && !log.hasEnded && !this.config.waitForEventLoop)
      log.warn(
        `the end waited until the deadline for ${describe()}. Have the hook close that, or use closer.checked(main), which does not wait for it`,
      );
  }

  private onStop(hasFormat: boolean, debug: boolean): void {
    const { root, log } = this;
    this.others.noteCause();
    if (root.reporter.cause!.type === 'error' && !hasFormat && !debug) this.holdScreen();
    // Most shutdowns are over within a turn, and so need no timer.
    void nextTurn().then(
      () => (root.state !== 'closed' || log.isVerbose) && this.beginProgress(hasFormat),
    );
  }

  /** After a signal, a listener of `closer.signal` is waited for as a listener of that signal would be. */
  private followAbortListeners(signal: AbortSignal): void {
    if (!(this.history.signal || this.config.waitForHandlers) || this.isGuest()) return;
    const stopFollowing = this.others.followAbort(signal);
    if (stopFollowing) this.root.events.on('aborted', stopFollowing);
  }

  private holdScreen(): void {
    // The watchdog's SIGKILL would take held lines with it.
    if (!this.config.watchdog && !this.isGuest()) this.screen.hold();
  }

  private beginProgress(hasFormat: boolean): void {
    this.progress.begin(
      (items) => hasFormat || this.screen.explain(items, this.history, this.config),
    );
  }
}
