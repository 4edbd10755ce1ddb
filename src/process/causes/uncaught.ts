// Makes an uncaught exception or an unhandled rejection a cause of the shutdown, where it would end
// plain Node.
import { coded, safely } from '../../common/check.js';
import { attempt, noop, throwLater } from '../../common/loop.js';
import { raiseRejection } from '../../runtime/fatal.js';
import { runWhatIsDue } from '../../runtime/ticks.js';
import { describe } from '../../scope/describe.js';
import { PREFIX, type Line } from '../../scope/log.js';
import { isBrokenPipe } from '../ending/stdio.js';
import type { Config } from '../options.js';
import { Listeners } from './listeners.js';

/** Reporting an error can cause the next, as when the logger throws in a timer. */
const MAX_REPORTS = 100;

export interface UncaughtTarget {
  isGuest(): boolean;
  isStop(error: unknown): boolean;
  awaitSignalBehind(error: unknown): Promise<unknown> | undefined;
  /** Node is about to call the listeners of an exception. */
  beforeListeners(): void;
  /** A listener of the program's has heard `error`, so plain Node would go on. */
  heard(error: unknown, name: string): void;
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

/**
 * Exceptions are seen through Node's monitor, and are listened for only at the last moment. A package
 * that counts the listeners to know whether it must exit, as Sentry does, so counts none of ours.
 */
export class Uncaught {
  readonly listeners = new Listeners((event: string, error, origin) =>
    event === 'unhandledRejection' ? this.onRejection(error) : this.onException(error, origin),
  );
  private reports = 0;
  private pipeBroke = false;
  private forgetListener: () => unknown = noop;
  /** Set while a rejection is raised as an exception. */
  private rejection: { reason: unknown } | undefined;

  constructor(
    private readonly target: UncaughtTarget,
    private readonly config: Config,
  ) {}

  /**
   * A guest does not listen, since that would keep the errors from its host. Nor do we listen for
   * rejections where Node is set only to warn of them.
   */
  listen(isOn: boolean): void {
    const rejections =
      (mode === 'throw' || mode === 'strict') && this.catches('unhandledRejection');
    const events = ['uncaughtExceptionMonitor', ...(rejections ? ['unhandledRejection'] : [])];
    this.listeners.set(isOn && !this.target.isGuest() ? events : []);
  }

  /** Makes what a listener of 'uncaughtException' has thrown a crash. Returns whether it has. */
  takeListenersError(error: unknown): boolean {
    if (!this.catches('uncaughtException')) return false;
    this.report(error, 'uncaughtException', false);
    return true;
  }

  private catches(event: string): boolean {
    return this.config.errors?.some((each) => each === event) ?? true;
  }

  private onRejection(reason: unknown): void {
    // It has come as an exception already. Node warns if nobody listens for it as a rejection too.
    if (mode === 'strict') return;
    const isHeard = this.listeners.others('unhandledRejection') > 0;
    if (this.target.isGuest()) {
      // The host has appeared since the import. If it has no listener, Node gets the rejection back.
      this.listen(false);
      return isHeard ? undefined : void Promise.reject(reason);
    }
    if (isHeard) return this.judge(reason, 'unhandledRejection', true);
    if (this.target.isStop(reason)) return;
    // Node would do this if we did not listen. We listen to learn the reason, which Node may wrap.
    this.rejection = { reason };
    try {
      raiseRejection(asError(reason));
    } finally {
      this.rejection = undefined;
    }
  }

  private onException(thrown: unknown, origin: unknown): void {
    const { rejection } = this;
    const error = rejection ? rejection.reason : thrown;
    // A throw at a module's top level has the origin of a rejection too.
    const isRejection = rejection ?? (mode === 'strict' && origin === 'unhandledRejection');
    const name = isRejection ? 'unhandledRejection' : 'uncaughtException';
    if (this.target.isGuest() || !this.catches(name)) return;
    this.forgetListener();
    const isHeard = process.listenerCount('uncaughtException') > 0;
    if (isHeard) this.target.beforeListeners();
    if (isHeard && !this.config.errors) return this.judge(error, name, true);
    // A capture callback may yet take the exception, and then no listener is called.
    const listener = (): void => {
      this.judge(error, name, isHeard);
      // After a throw in a callback, Node would call the next one before it runs what is due.
      if (!isHeard && !rejection) attempt(runWhatIsDue).catch(throwLater);
    };
    process.prependOnceListener('uncaughtException', listener);
    this.forgetListener = () => process.off('uncaughtException', listener);
    process.nextTick(this.forgetListener);
  }

  /** An event that the option `errors` names is a crash, whoever has heard it. */
  private judge(error: unknown, name: string, isHeard: boolean): void {
    if (this.target.isStop(error)) return;
    if (isHeard) this.target.heard(error, name);
    if (isHeard && !this.config.errors) return;
    const signalIsIn = this.target.awaitSignalBehind(error);
    if (signalIsIn) void signalIsIn.then(() => this.report(error, name, isHeard));
    else this.report(error, name, isHeard);
  }

  private report(error: unknown, name: string, isHeard: boolean): void {
    const pipe = isBrokenPipe(error);
    if (this.target.isStop(error) || (pipe && this.pipeBroke)) return;
    this.pipeBroke ||= pipe;
    if (++this.reports > MAX_REPORTS) return;
    if (this.reports === 1) writeNodeReport(error);
    this.target.fail(error, name, `${PREFIX}${name}: ${describe(error)}`, isHeard);
  }
}
