import { framesOf, placeIn, type Site } from '../common/caller.js';
import { isThenable } from '../common/check.js';
import type { WorkWatcher } from '../common/link.js';
import { noop } from '../common/loop.js';
import type { Cause, Logger, Options } from '../types.js';
import { describe } from './describe.js';

export const PREFIX = 'exit-closer: ';

/** A failure's line in the log, in place of the usual one. False leaves it out. */
export type Line = string | false;

/** A hook or a piece of work. One that the program left unnamed has the site that registered it. */
export interface Named {
  readonly name: string;
  readonly site?: Site;
  readonly watcher?: WorkWatcher;
}

/** `before`, the file and line that registered it, and `after`; or nothing, if it needs no such help. */
export function registration({ site }: Named, before: string, after = ''): string {
  const place = placeIn(framesOf(site));
  return place ? before + place + after : '';
}

export function describeCause(cause: Cause): string {
  if (cause.type === 'signal') return cause.signal;
  return cause.type === 'request' ? cause.by : cause.type;
}

/** Names for one line of the log: repeats are counted, and a long list is cut. */
function list(names: string[]): string {
  const counts = new Map<string, number>();
  for (const name of names) counts.set(name, (counts.get(name) ?? 0) + 1);
  const shown = [...counts]
    .slice(0, 50)
    .map(([name, n]) => (n > 1 ? `${name} (${n} times)` : name));
  if (counts.size > shown.length) shown.push(`and ${counts.size - shown.length} more`);
  return shown.join(', ');
}

export function listNames(items: Named[]): string {
  return list(items.map(({ name }) => name));
}

/** The names, with what helps a reader to find each. */
export function listLabels(items: Named[]): string {
  return list(
    items.map((item) => {
      const details = item.watcher?.describe();
      return (details ? `${details} on ` : '') + item.name + registration(item, ' (', ')');
    }),
  );
}

/** Calls a user's callback, which must not stop a shutdown by throwing or by rejecting. */
function shield(code: () => unknown, failed: (error: unknown) => void): unknown {
  try {
    const result = code();
    return isThenable(result) ? result.then(undefined, failed) : undefined;
  } catch (error) {
    return failed(error);
  }
}

/** What a log needs of the place that it runs in. */
export interface Outlet {
  /** Stands in for a missing or broken logger. */
  print(line: string): void;
  /** Whether to print `info` lines too. */
  readonly debug?: boolean;
  /** Is to call `code`, which calls `logger` or `onError` and gives the result. */
  call?(code: () => unknown): void;
  /** Whether this failure is nothing to log. */
  isSilent?(error: unknown): boolean;
}

/** The way to the user's `logger` and `onError`. It never throws. */
export class Log {
  readonly #options: Pick<Options, 'logger' | 'onError'>;
  readonly #outlet: Outlet;

  /** `options` is read at each call. */
  constructor(options: Pick<Options, 'logger' | 'onError'>, outlet: Outlet) {
    this.#options = options;
    this.#outlet = outlet;
  }

  /** `message` is a function, so that a line nobody reads is never built. */
  info(message: () => string): void {
    const { logger } = this.#options;
    if (this.#outlet.debug) this.#print(PREFIX + message());
    if (logger && logger.info) this.#call(logger, () => logger.info!(PREFIX + message()), noop);
  }

  warn(message: string): void {
    this.#write('warn', PREFIX + message);
  }

  error(message: string): void {
    this.#write('error', PREFIX + message);
  }

  /** Logs `line` as it is, unless it is false, and tells `onError`. */
  failure(error: unknown, name: string, line: Line): void {
    if (line !== false && !this.#outlet.isSilent?.(error)) this.#write('error', line);
    const { onError } = this.#options;
    if (!onError) return;
    this.#call(
      onError,
      () => onError(error, name),
      (thrown) => this.error(`onError failed: ${describe(thrown)}`),
    );
  }

  /** `console` writes only to stdout and stderr, which the exit flushes anyway. */
  #call(whom: unknown, code: () => unknown, failed: (error: unknown) => void): void {
    if (this.#outlet.call && whom !== console) this.#outlet.call(() => shield(code, failed));
    else shield(code, failed);
  }

  #print(line: string): void {
    shield(() => this.#outlet.print(line), noop);
  }

  #write(level: keyof Logger, line: string): void {
    const { logger } = this.#options;
    if (logger === undefined) return this.#print(line);
    if (logger === false) return;
    this.#call(
      logger,
      () => (logger[level] ?? logger.error).call(logger, line),
      () => this.#print(line),
    );
  }
}
