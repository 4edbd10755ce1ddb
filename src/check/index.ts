// The entry point `exit-closer/check`.
import { judge } from './judge.js';
import { planOf } from './options.js';
import { runTrial } from './trial.js';
import type { CheckOptions, CheckReport } from './types.js';

/**
 * Starts `command`, keeps it busy, sends it a signal, and resolves with how it has shut down. Rejects if
 * that could not be checked.
 */
export async function check(
  command: readonly string[],
  options?: CheckOptions,
): Promise<CheckReport> {
  return judge(await runTrial(planOf(command, options)));
}
