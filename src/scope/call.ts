// Calls one hook, bounds its time, and reports how it ended.
import { close, isFunctionHook } from '../closeables/table.js';
import type { Site } from '../common/caller.js';
import { isThenable } from '../common/check.js';
import { describeChild } from '../common/child.js';
import { later, noop } from '../common/loop.js';
import { awaitAs, callAs, newMark } from '../common/marks.js';
import { sourceTextOf } from '../common/original.js';
import { oneLine } from '../common/text.js';
import { callbackHint, isPlainHook } from '../foreign/index.js';
import type { Cause, Closeable, Hook, HookOptions } from '../types.js';
import type { Deadline } from './deadline.js';
import type { Environment } from './environment.js';
import type { ScopeEvents } from './events.js';
import { clues, listLabels, type Named } from './labels.js';
import type { Entry } from './order.js';
import type { Reporter, Step } from './report.js';
import { LazySignal } from './signal.js';
import { comesFromSignal } from './stop.js';

/** What a call needs of its scope. */
export interface Caller {
  readonly env: Environment;
  readonly reporter: Reporter;
  /** The events of the top scope. */
  readonly events: ScopeEvents;
  isStop(error: unknown): boolean;
  /** Whether a hook that is a function may take as long as it likes. */
  isUnhurried(): boolean;
}

/** A hook or a child scope, from the time it is added until its turn. */
export interface Binding<C = unknown> extends Entry<Binding<C>> {
  /** Cleared when the hook is released or called, so that a kept release function holds nothing. */
  cleanup: Hook | Closeable | undefined;
  site: Site | undefined;
  readonly child: C | undefined;
  readonly options: HookOptions | undefined;
}

const TIME_ADVICE =
  "\nTo give it more time, raise the option timeout: the hook's own, or that of the whole shutdown";
const SIGNAL_ADVICE =
  "\nThe signal of main has aborted before any hook runs. Use the hook's own: bind(({ signal }) => ...)";
const STUCK_ADVICE = '\nIt awaits a promise that nothing is left to settle';

/** The name of a hook's function or class. */
function guessName(cleanup: Hook | Closeable | undefined): string | undefined {
  const name: unknown = (typeof cleanup === 'function' ? cleanup : cleanup?.constructor)?.name;
  return typeof name === 'string' && name !== 'Object' ? name : undefined;
}

/** One hook, from its call to its step in the report. */
export class Call implements Named {
  readonly name: string;
  readonly site: Site | undefined;
  readonly details: string | undefined;
  readonly start: number;
  readonly isOptional: boolean | undefined;
  isDone = false;
  /** Called when the hook has ended, or has been given up. */
  onDone: () => void = noop;
  private readonly cleanup: Hook | Closeable | undefined;
  private readonly options: HookOptions | undefined;
  private readonly timeUp = new LazySignal('the time is up');
  private stopTimer = noop;
  /** Set while the hook has no deadline. It gives the time that the hook has taken back to the others. */
  private giveTimeBack: (() => void) | undefined;

  constructor(
    private readonly caller: Caller,
    { cleanup, site, child, options, id }: Binding,
  ) {
    this.name = options?.name || guessName(cleanup) || `${child ? 'scope' : 'hook'} #${id}`;
    this.site = site;
    this.details = typeof cleanup === 'object' ? describeChild(cleanup) : undefined;
    this.start = caller.env.now();
    this.cleanup = cleanup;
    this.options = options;
    this.isOptional = options?.optional;
  }

  /**
   * Runs the user's code. With no `deadline` the time is up already, and the hook will not be
   * awaited.
   */
  invoke(cause: Cause, deadline: Deadline | undefined): void {
    const cleanup = this.cleanup!;
    const timeUp = this.timeUp;
    const { process } = this.caller.env;
    if (!deadline) timeUp.abort();
    this.caller.events.emit('hook', this);
    const context = {
      cause,
      get signal(): AbortSignal {
        return timeUp.signal;
      },
    };
    try {
      const isPlain = !this.options?.callback && isPlainHook(cleanup);
      const isFree = !this.isOptional && this.options?.timeout === undefined;
      if (isFree && this.caller.isUnhurried() && (isPlain || isFunctionHook(cleanup)))
        this.giveTimeBack = deadline?.pause();
      const code = (): unknown => (isPlain ? cleanup(context) : this.close(context, deadline));
      const mayExit = typeof cleanup === 'function' && sourceTextOf(cleanup).includes('exit');
      const endAtExit = mayExit ? () => this.end('ok') : undefined;
      const isAsync = isPlain && Reflect.get(cleanup, Symbol.toStringTag) === 'AsyncFunction';
      const hook = { warn: this.warn, endAtExit, isAsync };
      const mark = newMark('hook');
      const result = callAs(mark, () => (process ? process.callHook(code, hook) : code()));
      if (isThenable(result)) void awaitAs(mark, this.awaiterOf(result));
      else this.end('ok');
    } catch (error) {
      this.fail(error);
    }
  }

  get hasNoDeadline(): boolean {
    return this.giveTimeBack !== undefined;
  }

  /** Starts the hook's timer: its own `timeout`, or else its share of `deadline`. */
  limit(deadline: Deadline, timeout = this.options?.timeout): void {
    if (this.hasNoDeadline) this.limitAtHurry(deadline);
    else this.startTimer(deadline, this.start, timeout, TIME_ADVICE);
  }

  /** For a hook that has no deadline: that starts at a signal, or when nothing is left to wake the hook. */
  private limitAtHurry(deadline: Deadline): void {
    const { env, reporter } = this.caller;
    const message = `still waiting for ${listLabels([this])}. At a normal end a hook has no deadline; to give it one, set the option timeout`;
    const stopNotice = later(deadline.left, () => reporter.warn(message, this.name), false);
    const stopListening = env.process!.onHurry((isStuck) => {
      this.stopTimer();
      this.giveTimeBack!();
      this.giveTimeBack = undefined;
      // An unref'd timer or socket, which nothing lists, may yet wake a hook that seems stuck.
      this.startTimer(deadline, env.now(), undefined, isStuck ? STUCK_ADVICE : TIME_ADVICE);
    });
    this.stopTimer = () => (stopNotice(), stopListening());
  }

  private startTimer(
    deadline: Deadline,
    since: number,
    timeout: number | undefined,
    advice: string,
  ): void {
    const { env, reporter } = this.caller;
    this.stopTimer = deadline.wait(since, timeout, () => {
      const ms = Math.round(env.now() - this.start);
      this.end('timeout');
      const message = `${oneLine(this.name)} timed out after ${ms} ms${clues(this, 'registered at ')}`;
      if (this.isOptional) reporter.warn(message + advice, this.name);
      else reporter.timeout(this.name, message, advice);
      this.timeUp.abort();
    });
  }

  /** Stops waiting for the hook. The caller tells the log why. */
  giveUp(): void {
    this.end('timeout');
    this.timeUp.abort();
  }

  /** Records the hook's step. Later calls do nothing. */
  end(status: Step['status']): void {
    if (this.isDone) return;
    this.isDone = true;
    this.stopTimer();
    this.giveTimeBack?.();
    this.caller.reporter.step(this, 'hook', status, this.caller.env.now() - this.start);
    this.onDone();
  }

  private readonly warn = (message: string): void =>
    this.caller.reporter.warnOnce(`${this.name} ${message}`, this);

  private close(context: Parameters<Hook>[0], deadline: Deadline | undefined): unknown {
    const { callback, timeout } = this.options ?? {};
    const failLate = (error: unknown): void => this.report(error);
    return close(this.cleanup!, context, {
      callback,
      warn: this.warn,
      failLate,
      isMainStopped: () => !!this.caller.env.process?.isMainStopped(),
      time: deadline?.shareOf(timeout) ?? 0,
    });
  }

  private awaiterOf(result: PromiseLike<unknown>): () => Promise<void> {
    return async () => {
      try {
        await result;
      } catch (error) {
        return this.fail(error);
      }
      this.end('ok');
    };
  }

  private fail(error: unknown): void {
    // The scope's signal has aborted before any hook is called, so a function that passes it on does nothing.
    const usedSignal = comesFromSignal(error) && isFunctionHook(this.cleanup);
    if (this.isDone || (!usedSignal && this.caller.isStop(error))) return this.end('ok');
    this.report(error, usedSignal ? SIGNAL_ADVICE : '');
    this.end('failed');
  }

  private report(error: unknown, advice = ''): void {
    const { env, reporter } = this.caller;
    const hints = advice + callbackHint(error) + (env.process?.hintAtFailure() ?? '');
    const line = reporter.lineOf(error, this) + hints;
    if (this.isOptional) env.log.mildFailure(error, this.name, line);
    else reporter.failure(error, this.name, line);
  }
}
