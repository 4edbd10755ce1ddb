// The way from the root scope's close to the end of the process. Start reading at `finish`.
import { isThenable } from '../../common/check.js';
import { afterPoll, later, nextTurn, now } from '../../common/loop.js';
import { runtime } from '../../runtime/features.js';
import { countResources } from '../../runtime/handles.js';
import { FILE, watchJobs } from '../../runtime/ledger.js';
import { afterWhatIsDue } from '../../runtime/ticks.js';
import type { CalledHook, ProcessKnowledge } from '../../scope/environment.js';
import { Lifecycle } from '../../scope/lifecycle.js';
import { Log } from '../../scope/log.js';
import { Join } from '../causes/join.js';
import { hasPodDefaults, POD_TIMEOUT } from '../kubernetes.js';
import { Mains } from '../mains.js';
import type { Config } from '../options.js';
import { Calls } from './calls.js';
import { EventLoop } from './event-loop.js';
import { Exit } from './exit.js';
import { formatOfEnvironment, tapOfCheck } from './formats.js';
import { createHistory, type History } from './history.js';
import { withLastFiles } from './last-files.js';
import { Progress } from './progress.js';
import { reasonsToWait } from './reasons.js';
import { Screen } from './screen.js';
import { debugging, stdioHasGone } from './stdio.js';
import { waitOut } from './wait.js';
import { Watchdog } from './watchdog.js';

/** How long Node gets to exit by itself, once its event loop has been empty. */
const NODES_TURN = 250;

/**
 * A root scope whose close ends the process. It has no listener on `process`: the files in causes/
 * have those, and call the methods of its `history`.
 */
export class Ending {
  readonly root: Lifecycle;
  readonly history: History;
  readonly mains: Mains;
  readonly calls: Calls;
  readonly log: Log;
  readonly progress: Progress;
  readonly exit: Exit;
  readonly join = new Join();
  /** Set under `auto`, where the program may know nothing of this package. */
  isPreloaded = false;
  /** After this call, the close of the root no longer ends the process. */
  readonly abandon: () => void;
  private hasAwaitedHook = false;
  private readonly screen = new Screen();
  private readonly eventLoop: EventLoop;

  /** `isGuest` is asked anew each time, since a host can show after the import. */
  constructor(
    private readonly config: Config,
    private readonly isGuest: () => boolean,
  ) {
    const screen = this.screen;
    const format = formatOfEnvironment();
    const debug = debugging();
    const calls = (this.calls = new Calls(() => this.eventLoop.holds()));
    const log = (this.log = new Log(config, {
      now,
      print: (line) => screen.print(line),
      format,
      tap: tapOfCheck(),
      debug,
      call: (who, code) => calls.call(who, code),
      isSilent: stdioHasGone,
    }));
    const knowledge: ProcessKnowledge = {
      isStop: (error) => history.signal !== undefined && stdioHasGone(error),
      awaitSignalBehind: (error) => history.awaitSignalBehind(error),
      defaultTimeout: () => (hasPodDefaults(config) ? POD_TIMEOUT : undefined),
      hintAtFailure: () => this.mains.hintAtFailure,
      keepFromMain: (thing) => this.mains.keepFromMain(thing),
      isMainStopped: () => this.mains.isStopped && !root.work.inFlight,
      callHook: (code, hook) => this.callHook(code, hook),
      isUnhurried: () => history.isUnhurried,
      onHurry: (listener) => this.onHurry(listener),
    };
    const root = (this.root = new Lifecycle({ now, log, process: knowledge }, config));
    const history: History = (this.history = createHistory(root, config, isGuest));
    this.mains = new Mains(root, history);
    this.eventLoop = new EventLoop(root, history, this.mains);
    const progress = (this.progress = new Progress(root, log, this.mains));
    this.exit = new Exit({
      root,
      history,
      log,
      progress,
      screen,
      config,
      leavesExitAlone: () => this.leavesExitAlone(),
      tryToJoin: (code) => this.tryToJoin(code),
    });

    if (format && runtime.hidesFileJobs) watchJobs([FILE]);
    root.signal.onMade = (signal) => calls.includeListenersOf(signal, () => this.hearsAbort());
    root.events.on('stop', () => this.onStop(format !== undefined, debug));
    root.events.on('drain', () => config.watchdog && new Watchdog(root, log, config, format));
    this.abandon = root.events.on('close', () => void this.finish(isGuest()));
  }

  /** The whole way from the hooks to the exit. With nothing to wait for, the event loop does not turn. */
  private async finish(isGuest: boolean): Promise<void> {
    const { root, history, log, exit, progress, eventLoop } = this;
    if (!isGuest) history.watch(() => this.keepFailure());
    // Lets the code after `await done` run, and hears of a rejection that a hook has left.
    await afterWhatIsDue();
    // A signal that came during a synchronous hook belongs in the status, and only a turn of the event
    // loop delivers it. But where plain Node would be gone, a turn would let the program take a step.
    if (!history.isAbrupt) await afterPoll();
    if (isGuest) await this.yieldToHost();
    if (history.awaitsOwnEnd) await history.until(() => !history.awaitsOwnEnd);
    if (!isGuest && this.isOver) {
      this.leaveToNode();
      await history.until(() => !history.emptied);
    }
    const reasons = new Set(reasonsToWait(root, history, this.calls, eventLoop, this.config));
    // If the loop was empty, all that holds it now is what the hooks have left, and one has been given up.
    if (history.forced || (history.emptied && root.reporter.hasTimedOut)) reasons.delete(eventLoop);
    const parts = { deadline: root.deadline, history, progress };
    await waitOut(reasons, parts);
    if (log.isVerbose) {
      // Node still lists what a hook has awaited last, for as long as its callback runs.
      if (this.hasAwaitedHook) await afterPoll();
      progress.end(exit.status);
      await afterWhatIsDue();
      await waitOut(reasons, parts);
    }
    if (isGuest) exit.asGuest();
    else if (history.emptied && eventLoop.isEmpty && root.reporter.status === 'ok')
      this.leaveToNode();
    else exit.asOwner();
  }

  /** The usual end of a script: the event loop has emptied, and the hooks have neither failed nor left anything. */
  private get isOver(): boolean {
    const { root, history, log } = this;
    if (!history.emptied || root.reporter.status !== 'ok' || log.isVerbose) return false;
    return runtime.listsInternals && countResources() === 0;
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

  /** Only Node knows whether a top-level await is unsettled, and process.exit() would hide its code 13. */
  private leaveToNode(): void {
    const { exit } = this;
    // Node 20 sets the 13 in an 'exit' listener, which ours must now follow.
    if (process.listenerCount('exit') > 1) process.off('exit', exit.onExit).on('exit', exit.onExit);
    // Whoever has got the `end` event may have started a timer.
    if (this.log.isVerbose) later(NODES_TURN, () => exit.asOwner(), false);
  }

  private callHook(code: () => unknown, { warn, endAtExit, isAsync }: CalledHook): unknown {
    if (this.root.state === 'running') return code();
    if (this.root.isAbandoned) return withLastFiles(code, warn);
    const call = (): unknown => this.join.callHook(code, endAtExit);
    const result = isAsync ? call() : this.calls.follow(call);
    this.hasAwaitedHook ||= isThenable(result);
    return result;
  }

  /** Whether a `process.exit()` ends the process in the program's own way, and with its own code. */
  private leavesExitAlone(): boolean {
    return this.isGuest() || (this.isPreloaded && !this.root.hasBound);
  }

  /** Whether there is something to await, for which an exit of the program's own may be held back. */
  get holdsExit(): boolean {
    if (!runtime.listsInternals || this.leavesExitAlone() || this.root.isAbandoned) return false;
    return this.root.hasWaits || this.calls.pending.length > 0;
  }

  /** Throws, if a call of `process.exit()` is running and can join a shutdown. */
  private tryToJoin(code: number): void {
    const { history, join } = this;
    if (history.expectsExit && this.holdsExit && join.isPossible)
      join.takeBackExit(() => history.byJoin(code));
  }

  /** As `ProcessKnowledge.onHurry` describes. */
  private onHurry(listener: (isStuck: boolean) => void): () => void {
    const onEmpty = (): void => listener(true);
    const stopWatching = this.history.watch(() => this.history.isUnhurried || listener(false));
    process.on('beforeExit', onEmpty);
    return () => (stopWatching(), process.off('beforeExit', onEmpty));
  }

  /** A listener of `closer.signal` is about to be called. Returns whether the exit waits for it. */
  private hearsAbort(): boolean {
    const { waitForHandlers } = this.config;
    if (waitForHandlers) this.history.countAsHandler();
    return waitForHandlers !== false && !this.isGuest();
  }

  private onStop(hasFormat: boolean, debug: boolean): void {
    const { root, log } = this;
    if (root.reporter.cause!.type === 'error' && !hasFormat && !debug) this.holdScreen();
    if (runtime.hidesFileJobs && log.isVerbose) watchJobs([FILE]);
    // Most shutdowns are over within a turn, and so need no timer.
    void nextTurn().then(() =>
      this.progress.begin(
        (items) => hasFormat || this.screen.explain(items, this.history, this.config),
      ),
    );
  }

  private holdScreen(): void {
    // The watchdog's SIGKILL would take held lines with it.
    if (!this.config.watchdog && !this.isGuest()) this.screen.hold();
  }
}
