// Makes an uncaught exception or an unhandled rejection a cause of the shutdown.
import { coded, safely } from '../../common/check.js';
import { attempt, throwLater } from '../../common/loop.js';
import { runWhatIsDue } from '../../runtime/ticks.js';
import { describe } from '../../scope/describe.js';
import { PREFIX, type Line } from '../../scope/log.js';
import { isBrokenPipe } from '../ending/stdio.js';
import type { Config } from '../options.js';
import { Listeners } from './listeners.js';

/** Reporting an error can cause the next, as when the logger throws in a timer. */
export const MAX_REPORTS = 100;

export interface UncaughtTarget {
  isGuest(): boolean;
  /** `wasThrown` is false for a rejection. */
  isStop(error: unknown, wasThrown: boolean): boolean;
  awaitSignalBehind(error: unknown): Promise<unknown> | undefined;
  fail(error: unknown, name: string, line: Line, isHeard: boolean): void;
}

const flags = `${process.env.NODE_OPTIONS} ${process.execArgv.join(' ')}`;
/** The value of --unhandled-rejections. The command line overrides NODE_OPTIONS. */
const mode =
  (flags.includes('rejections') &&
    /.*--unhandled[-_]rejections[= ]+"?([\w-]+)/s.exec(flags)?.[1]) ||
  'throw';

/** What Node makes of a rejection's reason when it turns that into an uncaught exception. */
function asError(reason: unknown): unknown {
  if (Object(reason) === reason && Object.hasOwn(reason as object, 'stack')) return reason;
  return coded('ERR_UNHANDLED_REJECTION', `a promise was rejected with ${describe(reason)}`);
}

/** For --report-uncaught-exception. The permission model may forbid it, and the hooks matter more. */
function writeNodeReport(error: unknown): void {
  if (!process.report?.reportOnUncaughtException) return;
  safely(() => process.report.writeReport(error instanceof Error ? error : undefined));
}

/** Also does for the error what Node would have done: tells the monitors, and writes a report. */
export class Uncaught {
  readonly listeners = new Listeners((event: string, error, origin) =>
    this.receive(event, error, origin),
  );
  private reports = 0;
  private pipeBroke = false;
  private relaying = false;

  constructor(
    private readonly target: UncaughtTarget,
    private readonly config: Config,
  ) {}

  /**
   * Listens for `events`. A guest must not, since that would keep the errors from its host. Nor do
   * we listen for rejections where Node is set only to warn of them.
   */
  listen(events: readonly string[]): void {
    const fatal = mode === 'throw' || mode === 'strict';
    const ours = fatal ? events : events.filter((event) => event === 'uncaughtException');
    this.listeners.set(this.target.isGuest() ? [] : ours);
  }

  private receive(event: string, error: unknown, origin: unknown): void {
    const rejection = event === 'unhandledRejection';
    // In strict mode it has come as an exception already.
    if (this.relaying || (rejection && mode === 'strict')) return;
    const alone = process.listenerCount(event) === 1;
    if (this.target.isGuest()) {
      // The host has appeared since the import. Step aside, and if it has no listener, give the
      // error back to Node.
      this.listen([]);
      if (alone) return rejection ? void Promise.reject(error) : throwLater(error);
      return;
    }
    // A throw at a module's top level has the origin 'unhandledRejection' too. A real rejection
    // comes as an exception only in these two cases.
    const mayBeRejection = mode === 'strict' || !this.config.errors.includes('unhandledRejection');
    const wasThrown = !rejection && !(origin === 'unhandledRejection' && mayBeRejection);
    if (this.target.isStop(error, wasThrown)) return;
    // A capture callback gets every exception in our place, and Node would give it this rejection
    // too.
    if (rejection && alone && process.hasUncaughtExceptionCaptureCallback?.()) {
      return throwLater(asError(error));
    }

    const isHeard = !alone || this.listeners.others('uncaughtException') > 0;
    const signalIsIn = this.target.awaitSignalBehind(error);
    if (signalIsIn) void signalIsIn.then(() => this.report(event, error, isHeard));
    else this.report(event, error, isHeard);
    if (rejection) this.relay(asError(error), alone);
    // After a throw in a callback, Node would call the next one before it runs what is due.
    else if (!isHeard) attempt(runWhatIsDue).catch(throwLater);
  }

  private report(event: string, error: unknown, isHeard: boolean): void {
    const pipe = isBrokenPipe(error);
    if (this.target.isStop(error, true) || (pipe && this.pipeBroke)) return;
    this.pipeBroke ||= pipe;
    if (++this.reports > MAX_REPORTS) return;
    if (this.reports === 1) writeNodeReport(error);
    this.target.fail(error, event, `${PREFIX}${event}: ${describe(error)}`, isHeard);
  }

  /**
   * Node passes a fatal rejection on to the listeners of exceptions, but not if anyone listens for
   * rejections, as we do. So we pass it on.
   */
  private relay(error: unknown, alone: boolean): void {
    const emitter: NodeJS.EventEmitter = process;
    this.relaying = true;
    try {
      emitter.emit('uncaughtExceptionMonitor', error, 'unhandledRejection');
      if (alone) emitter.emit('uncaughtException', error, 'unhandledRejection');
    } finally {
      this.relaying = false;
    }
  }
}
