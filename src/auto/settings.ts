// Reads the environment variables that configure `auto`.
import { outOfRange } from '../common/check.js';
import { MAX_DELAY } from '../common/loop.js';
import { formatOfEnvironment } from '../process/ending/formats.js';
import type { Options } from '../types.js';

export interface Settings {
  readonly times: Pick<Options, 'delay' | 'timeout' | 'crashTimeout'>;
  /** Whether the application's handlers are called at the signal, and not after the drain. */
  readonly handlersFirst: boolean;
}

/** An empty variable counts as unset, since Docker Compose passes on an unset one as empty. */
function milliseconds(name: string, max: number): number | undefined {
  const text = process.env[name]?.trim();
  if (!text) return undefined;
  if (/^(\d+|Infinity)$/.test(text) && Number(text) <= max) return Number(text);
  throw outOfRange(name, `a whole number of milliseconds, from 0 to ${max}`, text);
}

/** Throws for a bad value, and names its variable. */
export function readSettings(): Settings {
  const handlers = process.env.EXIT_CLOSER_HANDLERS || 'last';
  if (handlers !== 'first' && handlers !== 'last')
    throw outOfRange('EXIT_CLOSER_HANDLERS', 'first or last', handlers);
  formatOfEnvironment();
  const delay = milliseconds('EXIT_CLOSER_DELAY', MAX_DELAY);
  const timeout = milliseconds('EXIT_CLOSER_TIMEOUT', Infinity);
  const crashTimeout = milliseconds('EXIT_CLOSER_CRASH_TIMEOUT', Infinity);
  return { times: { delay, timeout, crashTimeout }, handlersFirst: handlers === 'first' };
}
