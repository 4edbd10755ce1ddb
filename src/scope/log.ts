import { builtin } from '../common/builtin.js';
import { isThenable } from '../common/check.js';
import { noop } from '../common/loop.js';
import type { Cause, Logger, Options } from '../types.js';

export const PREFIX = 'exit-closer: ';

/** A failure's line in the log, in place of the usual one. False leaves it out. */
export type Line = string | false;

/** Any thrown value as text, with its stack. Even reading the value may throw. */
export function describe(error: unknown): string {
  const ways = [
    (): unknown => (typeof error === 'string' ? error : builtin('node:util').inspect(error)),
    (): unknown => (error as Error).stack,
    (): unknown => (error as Error).message,
    (): unknown => String(error),
  ];
  for (const way of ways) {
    try {
      const text = way();
      if (typeof text === 'string') return text;
    } catch {
      // The next way reads less of it.
    }
  }
  return 'a value that cannot be read';
}

export function describeCause(cause: Cause): string {
  if (cause.type === 'signal') return cause.signal;
  return cause.type === 'request' ? cause.by : cause.type;
}

/** Names for one line of the log: repeats are counted, and a long list is cut. */
export function listNames(names: string[]): string {
  const counts = new Map<string, number>();
  for (const name of names) counts.set(name, (counts.get(name) ?? 0) + 1);
  const shown = [...counts]
    .slice(0, 50)
    .map(([name, n]) => (n > 1 ? `${name} (${n} times)` : name));
  if (counts.size > shown.length) shown.push(`and ${counts.size - shown.length} more`);
  return shown.join(', ');
}

/** Calls a user's callback, which must not stop a shutdown by throwing or by rejecting. */
function shield(code: () => unknown, failed: (error: unknown) => void): void {
  try {
    const result = code();
    if (isThenable(result)) result.then(undefined, failed);
  } catch (error) {
    failed(error);
  }
}

/** The way to the user's `logger` and `onError`. It never throws. */
export class Log {
  readonly #options: Pick<Options, 'logger' | 'onError'>;
  readonly #print: (line: string) => void;
  readonly #debug: boolean;

  /** `options` is read at each call. `print` stands in for a missing or broken logger. */
  constructor(
    options: Pick<Options, 'logger' | 'onError'>,
    print: (line: string) => void,
    debug = false,
  ) {
    this.#options = options;
    this.#print = (line) => shield(() => print(line), noop);
    this.#debug = debug;
  }

  /** `message` is a function, so that a line nobody reads is never built. */
  info(message: () => string): void {
    const { logger } = this.#options;
    if (this.#debug) this.#print(PREFIX + message());
    if (logger && logger.info) shield(() => logger.info!(PREFIX + message()), noop);
  }

  warn(message: string): void {
    this.#write('warn', PREFIX + message);
  }

  error(message: string): void {
    this.#write('error', PREFIX + message);
  }

  /** Logs `line` as it is, unless it is false, and tells `onError`. */
  failure(error: unknown, name: string, line: Line): void {
    if (line !== false) this.#write('error', line);
    const { onError } = this.#options;
    shield(
      () => onError?.(error, name),
      (thrown) => this.error(`onError failed: ${describe(thrown)}`),
    );
  }

  #write(level: keyof Logger, line: string): void {
    const { logger } = this.#options;
    if (logger === undefined) return this.#print(line);
    if (logger === false) return;
    shield(
      () => (logger[level] ?? logger.error).call(logger, line),
      () => this.#print(line),
    );
  }
}
