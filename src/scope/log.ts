// The log of a shutdown: makes each event, and sends it to `onEvent`, the `logger` and stderr.
import type { AsyncLocalStorage } from 'node:async_hooks';
import { builtin } from '../common/builtin.js';
import { isThenable } from '../common/check.js';
import { noop } from '../common/loop.js';
import { keepingLines, oneLine } from '../common/text.js';
import { isEnded } from '../foreign/index.js';
import type { Cause, Happening, LogEvent, Options } from '../types.js';
import type { Clock } from './deadline.js';
import { describe } from './describe.js';
import { describeCause } from './labels.js';

export const PREFIX = 'exit-closer: ';

/** A failure's line in the log, in place of the usual one. False leaves it out. */
export type Line = string | false;

type Level = LogEvent['level'];

/** Calls a user's callback, which must not stop a shutdown by throwing or by rejecting. */
function shield(code: () => unknown, failed: (error: unknown) => void): unknown {
  try {
    const result = code();
    return isThenable(result) ? Promise.resolve(result).catch(failed) : undefined;
  } catch (error) {
    return failed(error);
  }
}

/** A line can hold an error's text, which may have more lines. None of those must pass for one of ours. */
export function defuse(line: string): string {
  return keepingLines(line).replace(/\n(?=(.\[[\d;]*m)*exit-closer: )/g, '\n  ');
}

/** What a log needs of the place that it runs in. */
export interface Outlet {
  readonly now: Clock;
  /** Stands in for a missing or broken logger. */
  print(line: string): void;
  /** If it is set, every event is printed as the line that this makes, and nothing else is. */
  readonly format?: (event: LogEvent) => string;
  /** Gets every event, whatever the program has set. */
  readonly tap?: (event: LogEvent) => unknown;
  /** Whether to print `info` lines too. */
  readonly debug?: boolean;
  /** Makes each call of a user's callback in a shutdown, so that the exit can wait for it. */
  call?(who: string, code: () => unknown): unknown;
  /** Whether this failure should not be printed, as when the reader of stdout has gone. */
  isSilent?(error: unknown): boolean;
}

type LogOptions = Pick<Options, 'logger' | 'onError' | 'onEvent'>;

/** It never throws, whatever the user's callbacks do. */
export class Log {
  hasEnded = false;
  private start: number | undefined;
  private onEventFailed = false;
  /** How many calls of the user's callbacks are on the stack. */
  private depth = 0;
  /** Follows those callbacks through their `await`s. It slows every promise, so only in the process's shutdown. */
  private context: AsyncLocalStorage<true> | undefined;

  /** `options` is read at each call. */
  constructor(
    private readonly options: LogOptions,
    private readonly outlet: Outlet,
  ) {}

  /** Whether anyone gets the events other than `problem`. If not, they need not be built. */
  get isVerbose(): boolean {
    const { logger, onEvent } = this.options;
    const { format, tap, debug } = this.outlet;
    return Boolean(onEvent ?? format ?? tap ?? (debug || (logger && logger.info)));
  }

  /** Whether the running code is `onEvent`, `onError` or the logger, or has been started by one. */
  get isCalling(): boolean {
    return this.depth > 0 || this.context?.getStore() === true;
  }

  /** The milliseconds since the cause. */
  get at(): number {
    return this.start === undefined ? 0 : this.outlet.now() - this.start;
  }

  begin(cause: Cause, label: string): void {
    this.start = this.outlet.now();
    if (this.isVerbose)
      this.info({ type: 'begin', cause }, `${label}closing: ${describeCause(cause)}`);
  }

  info(happening: Happening, message: string): void {
    const line = oneLine(message);
    this.emit(happening, 'info', line, PREFIX + line);
  }

  /** A line for the `logger` that is no event, such as that a child scope's turn has come. */
  note(message: string): void {
    this.write('info', PREFIX + oneLine(message), true);
  }

  warn(message: string, name = 'exit-closer', level: 'warn' | 'error' = 'warn'): void {
    this.emit({ type: 'problem', name }, level, message, PREFIX + message);
  }

  /** Logs the failure of an optional hook, as a warning. */
  mildFailure(err: unknown, name: string, line: string): void {
    this.emit({ type: 'problem', name, err }, 'warn', line.replace(PREFIX, ''), line);
  }

  /** Logs `line` as it is, unless it is false, and tells `onError`. */
  failure(err: unknown, name: string, line: Line): void {
    const message = line === false ? `${name} failed` : line.replace(PREFIX, '');
    const shown = this.outlet.isSilent?.(err) ? false : line;
    this.emit({ type: 'problem', name, err }, 'error', message, shown);
    const { onError } = this.options;
    if (!onError) return;
    this.call(
      'onError',
      () => onError(err, name),
      (thrown) => this.warn(`onError failed: ${describe(thrown)}`, 'onError', 'error'),
    );
  }

  private emit(happening: Happening, level: Level, message: string, line: Line): void {
    const { type, ...more } = happening;
    const at = type === 'begin' ? 0 : this.at;
    const event = { type, level, message, at, ...more } as LogEvent;
    const { format } = this.outlet;
    const isLate = this.hasEnded;
    this.hasEnded ||= type === 'end';
    // What goes wrong after the end is still worth a line.
    if (isLate && type !== 'problem') return;
    this.outlet.tap?.(event);
    if (format) shield(() => this.outlet.print(format(event)), noop);
    if (line !== false) this.write(level, defuse(line), type === 'begin' || type === 'step');
    if (!isLate) this.callOnEvent(event);
    if (type === 'end') this.context?.disable();
  }

  private callOnEvent(event: LogEvent): void {
    const { onEvent } = this.options;
    const failed = (error: unknown): void => {
      if (this.onEventFailed) return;
      this.onEventFailed = true;
      this.warn(`onEvent failed: ${describe(error)}`, 'onEvent');
    };
    if (onEvent) this.call('onEvent', () => onEvent(event), failed);
  }

  /**
   * Gives a line to the `logger` or to stderr. Of the `info` lines, NODE_DEBUG shows only those for
   * which `isStep` is set.
   */
  private write(level: Level, line: string, isStep: boolean): void {
    // A winston logger that its own hook has ended would drop the line.
    const logger =
      this.options.logger && isEnded(this.options.logger) ? undefined : this.options.logger;
    const { format, debug } = this.outlet;
    const print = (): unknown => format ?? shield(() => this.outlet.print(line), noop);
    if (level === 'info' ? debug && isStep : logger === undefined) print();
    const method = logger && (logger[level] ?? (level === 'warn' && logger.error));
    if (!method) return;
    const code = (): unknown => method.call(logger, line);
    const failed = level === 'info' ? noop : print;
    // `console` writes only to stdout and stderr, which the exit flushes anyway.
    if (logger === console) shield(code, failed);
    else this.call('the logger', code, failed);
  }

  /** Runs a callback of the user's, during which `isCalling` is true. */
  private call(who: string, code: () => unknown, failed: (error: unknown) => void): void {
    const call = this.start === undefined ? undefined : this.outlet.call;
    const hasContext = call && !this.hasEnded;
    if (hasContext) this.context ??= new (builtin('node:async_hooks').AsyncLocalStorage)();
    const inContext = hasContext ? (): unknown => this.context!.run(true, code) : code;
    this.depth++;
    shield(call ? () => call(who, inContext) : code, failed);
    this.depth--;
  }
}
