// The last moment of the process, in which nothing can be awaited: the 'exit' listeners, the exit
// status and the terminal.
import { builtin } from '../../common/builtin.js';
import { throwLater } from '../../common/loop.js';
import { platform } from '../../common/platform.js';
import { runtime } from '../../runtime/features.js';
import { hasUsed } from '../../runtime/modules.js';
import type { Lifecycle } from '../../scope/lifecycle.js';
import type { Log } from '../../scope/log.js';
import { signalNumber, signalsOf, type Config } from '../options.js';
import { nonBlockingDescriptors, restoreDescriptors } from './descriptors.js';
import type { History } from './history.js';
import { unflushed } from './output.js';
import type { Progress } from './progress.js';
import type { Screen } from './screen.js';
import type { Status } from './status.js';
import { lostTerminals } from './stdio.js';

interface Parts {
  readonly root: Lifecycle;
  readonly history: History;
  readonly log: Log;
  readonly progress: Progress;
  readonly screen: Screen;
  readonly config: Config;
  leavesExitAlone(): boolean;
  /** The program has called `process.exit(code)`, or Node is exiting. It throws if the call joins the shutdown. */
  tryToJoin(code: number): void;
}

/** Taken now, since raise.ts may wrap it to keep the program's own signal from being sent. */
const kill = process.kill.bind(process);

/** The code that a shell reports for `status`. */
function codeOf(status: Status): number {
  return typeof status === 'number' ? status : 128 + (signalNumber(status) ?? 0);
}

/** The signals that have a second name. */
const ALIASES: NodeJS.Signals[] = ['SIGIO', 'SIGPOLL', 'SIGABRT', 'SIGIOT'];

/** With its last listener gone, a signal has its default effect again. */
function stopListening(signal: NodeJS.Signals): void {
  process.removeAllListeners(signal);
  if (!ALIASES.includes(signal)) return;
  for (const name of ALIASES)
    if (signalNumber(name) === signalNumber(signal)) process.removeAllListeners(name);
}

/** "The table" below is that of status.ts. */
export class Exit {
  private readonly cameNonBlocking = nonBlockingDescriptors();
  /** Set once we have begun to exit. */
  private chosen: Status | undefined;

  constructor(private readonly parts: Parts) {}

  /** The status of the table, as this process can give it. */
  get status(): Status {
    const { status } = this.parts.history;
    return typeof status === 'string' && !this.canRaise ? codeOf(status) : status;
  }

  /** Ends the process, or the thread, with the status of the table. */
  asOwner(): void {
    const { root, history } = this.parts;
    history.failDoubted();
    const status = (this.chosen = history.status);
    if (process.listeners('exit')[0] !== this.onExit)
      process.off('exit', this.onExit).prependListener('exit', this.onExit);
    const { cause } = root.reporter;
    const thrown = cause?.type === 'error' ? cause : history.thrown;
    if (thrown && platform.workerThread) {
      process
        .removeAllListeners('uncaughtException')
        .removeAllListeners('uncaughtExceptionMonitor');
      return throwLater(thrown.error);
    }
    try {
      process.exit(codeOf(status));
    } catch (error) {
      root.fail(error, "an 'exit' listener");
      this.letGo();
      process.exit(history.status as number);
    }
  }

  /** As in Node, a signal that nobody listens for calls no 'exit' listener. */
  asGuest(): void {
    const { signal, status } = this.parts.history;
    if (signal) this.raise(signal.name);
    process.exit(codeOf(status));
  }

  /**
   * Our 'exit' listener. It is called for our own exit, for a `process.exit()` of the program's,
   * and for Node's.
   */
  readonly onExit = (code: number): void => {
    const { root, history, log, config } = this.parts;
    if (this.chosen === undefined) this.parts.tryToJoin(Number(code));
    const wentWell = history.emptied && root.state === 'closed' && root.reporter.status === 'ok';
    const isNodesOwn = wentWell && this.chosen === undefined && config.exitCodes.ok === 0;
    if (!isNodesOwn || log.isVerbose || unflushed().length > 0) this.atExit(code, isNodesOwn);
  };

  /**
   * `isNodesOwn` is set if Node is exiting by itself after a clean shutdown. Its code is then right
   * as it is.
   */
  private atExit(code: number, isNodesOwn: boolean): void {
    const { history, progress, log } = this.parts;
    if (this.chosen === undefined && this.parts.leavesExitAlone()) {
      history.byExit(code);
      progress.end(Number(code));
    } else if (this.chosen === undefined) {
      if (!isNodesOwn) history.byExit(code);
      // Nothing can finish a write that Node has begun, but the loss need not be silent.
      if (unflushed().some((stream) => 'fd' in stream))
        log.warn('process.exit() cuts off pending output; forceExit() waits for it', 'output');
      progress.end(isNodesOwn ? Number(code) : this.status);
      if (!isNodesOwn) this.setStatus(history.status, code);
    } else {
      this.setStatus(this.chosen, code);
    }
    this.stayKillable();
  }

  private setStatus(status: Status, code: number): void {
    const { root, history, screen } = this.parts;
    if (typeof status === 'string') {
      this.callExitListeners(codeOf(status));
      this.raise(status);
    }
    // Setting 0 would keep Node from setting its 13.
    if (status !== code) process.exitCode = status;
    // Looking for a closed terminal costs time, and a terminal never closes without a signal or an
    // error.
    if (!history.signal && root.reporter.errors.length === 0) return;
    if (!screen.holdsLines && lostTerminals().length === 0) return;
    this.callExitListeners(status as number);
    this.letGo();
    process.exit();
  }

  /**
   * Ending the process from our listener would skip those after it. They get an event of their own,
   * through process.emit because that is where signal-exit waits for its turn.
   */
  private callExitListeners(code: number): void {
    const listeners = (process as NodeJS.EventEmitter).rawListeners('exit') as (() => void)[];
    const called = listeners.slice(0, listeners.indexOf(this.onExit as () => void) + 1);
    for (const listener of called) process.off('exit', listener);
    process.exitCode = code;
    process.emit('exit', code);
    process.removeAllListeners('exit');
  }

  /** Only the main thread gets a real signal. PID 1 ignores one that has no handler, and Deno then aborts. */
  private get canRaise(): boolean {
    const isMain = this.parts.history.signal!.real || !platform.workerThread;
    return !platform.windows && process.pid !== 1 && isMain;
  }

  private raise(signal: NodeJS.Signals): never {
    if (this.canRaise) {
      this.parts.screen.release();
      // Only a stream of node:net or node:tty can have changed a descriptor.
      if (hasUsed.net()) restoreDescriptors(this.cameNonBlocking);
      stopListening(signal);
      kill(process.pid, signal);
      // On Deno another thread carries out the signal's default effect, so this one must wait for
      // it.
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1000);
    }
    this.letGo();
    return process.exit(codeOf(signal));
  }

  /**
   * Prints the lines that were held back, and closes the descriptors of a terminal that has gone.
   * Node aborts if it cannot reset a terminal, but skips a closed descriptor.
   */
  private letGo(): void {
    this.parts.screen.release();
    for (const fd of lostTerminals()) builtin('node:fs').closeSync(fd);
  }

  /**
   * Node's exit waits for its file threads, and a read of a FIFO can hold one for ever. No signal
   * listener would be called any more, so the signals get their default effect back, and can still
   * kill the process. Where Node does not list `readFile`, this is done at any exit that the
   * program asked for.
   */
  private stayKillable(): void {
    const { history, config } = this.parts;
    const wasAsked = !history.emptied && !history.signal && !this.parts.leavesExitAlone();
    const mayHide = wasAsked && runtime.hidesFileJobs;
    if (mayHide || process.getActiveResourcesInfo().join().includes('FSReq'))
      signalsOf(config).forEach(stopListening);
  }
}
