import { coded } from '../common/check.js';
import { afterPoll, throwLater } from '../common/loop.js';
import { describe } from '../scope/describe.js';
import { PREFIX, type Line } from '../scope/log.js';
import { signalOfChild } from '../scope/stop.js';
import { Listeners } from './listeners.js';
import type { Others } from './others.js';
import { inRunner } from './runner.js';
import { isBrokenPipe } from './stdio.js';

/** Reporting an error can cause the next, as when the logger throws in a timer. */
const MAX_REPORTS = 100;

export interface UncaughtTarget {
  isStop(error: unknown): boolean;
  fail(error: unknown, name: string, line: Line): void;
}

/** The value of --unhandled-rejections. The command line overrides NODE_OPTIONS. */
function rejectionMode(): string {
  const options = `${process.env.NODE_OPTIONS} ${process.execArgv.join(' ')}`;
  if (!options.includes('rejections')) return 'throw';
  return /.*--unhandled[-_]rejections[= ]+"?([\w-]+)/s.exec(options)?.[1] ?? 'throw';
}

/** What Node makes of a rejection's reason when it turns that into an uncaught exception. */
function asError(reason: unknown): unknown {
  if (Object(reason) === reason && Object.hasOwn(reason as object, 'stack')) return reason;
  return coded('ERR_UNHANDLED_REJECTION', `a promise was rejected with ${describe(reason)}`);
}

/** For --report-uncaught-exception. */
function writeNodeReport(error: unknown): void {
  if (!process.report?.reportOnUncaughtException) return;
  try {
    process.report.writeReport(error instanceof Error ? error : undefined);
  } catch {
    // The permission model forbids it, and the hooks matter more.
  }
}

/** Makes an uncaught error a cause of the shutdown, and does for it what Node would have done. */
export class Uncaught {
  readonly #target: UncaughtTarget;
  readonly #others: Others;
  readonly #mode = rejectionMode();
  readonly #listeners = new Listeners((event: string, error) => this.#receive(event, error));
  #reports = 0;
  #pipeBroke = false;
  #relaying = false;

  constructor(target: UncaughtTarget, others: Others) {
    this.#target = target;
    this.#others = others;
  }

  /** Merely listening would keep a runner from its errors, and Node from its warnings. */
  listen(events: readonly string[]): void {
    const fatal = this.#mode === 'throw' || this.#mode === 'strict';
    const ours = events.filter((event) => fatal || event === 'uncaughtException');
    this.#listeners.set(inRunner() ? [] : ours);
  }

  #receive(event: string, error: unknown): void {
    const rejection = event === 'unhandledRejection';
    // In strict mode it has come as an exception already.
    if (this.#relaying || (rejection && this.#mode === 'strict')) return;
    const alone = process.listenerCount(event) === 1;
    if (!alone && inRunner()) return this.listen([]);
    if (this.#target.isStop(error)) return;
    // That callback gets every exception in our place, and from Node it would get this too.
    if (rejection && alone && process.hasUncaughtExceptionCaptureCallback?.()) {
      return throwLater(asError(error));
    }

    // A Ctrl+C that ended a child of execSync is still on its way to us.
    if (signalOfChild(error)) void afterPoll().then(() => this.#report(event, error));
    else this.#report(event, error);

    const hearers = ['uncaughtExceptionMonitor', 'uncaughtException', event];
    const count = (name: string): number =>
      process.listenerCount(name) - this.#listeners.count(name);
    if (hearers.some((name) => count(name) > 0)) this.#others.noteListeners();
    if (rejection) this.#relay(asError(error), alone);
  }

  #report(event: string, error: unknown): void {
    const pipe = isBrokenPipe(error);
    if (this.#target.isStop(error) || (pipe && this.#pipeBroke)) return;
    this.#pipeBroke ||= pipe;
    if (++this.#reports > MAX_REPORTS) return;
    if (this.#reports === 1) writeNodeReport(error);
    this.#target.fail(error, event, `${PREFIX}${event}: ${describe(error)}`);
  }

  /** Node passes a fatal rejection on as an exception, but not one that we listen for. */
  #relay(error: unknown, alone: boolean): void {
    const emitter: NodeJS.EventEmitter = process;
    this.#relaying = true;
    try {
      emitter.emit('uncaughtExceptionMonitor', error, 'unhandledRejection');
      if (alone) emitter.emit('uncaughtException', error, 'unhandledRejection');
    } finally {
      this.#relaying = false;
    }
  }
}
