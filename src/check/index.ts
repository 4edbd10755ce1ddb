// The entry point `exit-closer/check`.
import { judge } from './judge.js';
import { planOf } from './options.js';
import { runTrial } from './trial.js';
import type { CheckOptions, CheckReport } from './types.js';

/**
 * Starts `command`, keeps it busy, sends it SIGTERM, and resolves with how it has shut down. A failed check
 * resolves too, so test `ok`. It rejects only if the program could not be checked.
 *
 * @example
 * const report = await check(['node', 'server.js']);
 * if (!report.ok) throw new Error(JSON.stringify(report));
 */
export async function check(
  command: readonly string[],
  options?: CheckOptions,
): Promise<CheckReport> {
  return judge(await runTrial(planOf(command, options)));
}
