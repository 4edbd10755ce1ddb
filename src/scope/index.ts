// The entry point `exit-closer/scope`.
import { exposed } from '../common/caller.js';
import { checkOptions } from '../common/check.js';
import type { Options, Scope } from '../types.js';
import { scopeOf } from './api.js';
import { Lifecycle } from './lifecycle.js';
import { Log } from './log.js';
import { logRules, nameRules, timeRules } from './rules.js';

export type { Cause, Closeable, Hook, HookOptions, Release, Report, Scope } from '../types.js';

/**
 * Makes a scope that has no tie to the process, for a library. Nothing closes it by itself, not even Ctrl+C:
 * call its `close()`, or let the application bind it.
 *
 * @example
 * const scope = createScope({ name: 'store' });
 * scope.bind(db);
 * await scope.close();
 */
export const createScope = exposed(function createScope(
  options?: { name?: string } & Pick<Options, 'timeout' | 'drainTimeout' | 'logger' | 'onError'>,
): Scope {
  const settings = checkOptions(options, { ...nameRules, ...timeRules, ...logRules });
  const now = (): number => performance.now();
  const log = new Log(settings, { now, print: (line) => console.error(line) });
  return scopeOf(new Lifecycle({ now, log }, settings));
});
