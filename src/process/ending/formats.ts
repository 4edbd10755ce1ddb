// The two formats of the log that EXIT_CLOSER_LOG can ask for.
import { builtin } from '../../common/builtin.js';
import { outOfRange, safely } from '../../common/check.js';
import { shortened } from '../../common/text.js';
import { describe, MAX_ERROR_TEXT } from '../../scope/describe.js';
import { defuse, PREFIX } from '../../scope/log.js';
import type { LogEvent } from '../../types.js';

const MAX_CAUSES = 5;
const MAX_MEMBERS = 100;

/** Any thrown value as data that JSON can hold. */
function plainError(error: unknown, depth = 0): object {
  const read = (key: string): unknown => safely(() => (error as Record<string, unknown>)[key]);
  const [name, message, stack, code] = ['name', 'message', 'stack', 'code'].map((key) => {
    const value = read(key);
    if (typeof value === 'string') return shortened(value, MAX_ERROR_TEXT);
    return typeof value === 'number' ? value : undefined;
  });
  const inner = (each: unknown): object | undefined =>
    each === undefined || depth === MAX_CAUSES ? undefined : plainError(each, depth + 1);
  const members = read('errors');
  const errors =
    Array.isArray(members) && depth === 0 ? members.slice(0, MAX_MEMBERS).map(inner) : undefined;
  return {
    name,
    message: message ?? describe(error),
    stack,
    code,
    cause: inner(read('cause')),
    errors,
  };
}

function asJson(event: LogEvent): string {
  const record: Record<string, unknown> = { time: new Date(), pid: process.pid, ...event };
  if ('err' in event) record.err = plainError(event.err);
  if (event.type === 'begin' && event.cause.type === 'error')
    record.cause = { type: 'error', error: plainError(event.cause.error) };
  // JSON lets these through, and some readers take them for the end of a line.
  return JSON.stringify(record).replace(
    /[\x7f-\x9f\u2028\u2029]/g,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

/** An empty variable counts as unset. Throws for a bad value. */
export function formatOfEnvironment(): ((event: LogEvent) => string) | undefined {
  const name = process.env.EXIT_CLOSER_LOG;
  if (!name) return undefined;
  if (name === 'json') return asJson;
  if (name === 'text') return ({ message }) => defuse(PREFIX + message);
  throw outOfRange('EXIT_CLOSER_LOG', 'text or json', name);
}

/** Under `exit-closer check`, each event also goes to the file that the check has named. */
export function tapOfCheck(): ((event: LogEvent) => unknown) | undefined {
  const file = process.env.EXIT_CLOSER_CHECK;
  if (!file) return undefined;
  return (event) => safely(() => builtin('node:fs').appendFileSync(file, `${asJson(event)}\n`));
}
