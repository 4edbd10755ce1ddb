// Small facts about a child process.
import type { ChildProcess } from 'node:child_process';

/** Whether `child` has an 'exit' event still to come. One that could not be spawned has no pid. */
export function isRunning(child: ChildProcess): boolean {
  return child.pid !== undefined && child.exitCode === null && child.signalCode === null;
}

/** Resolves when `child` has exited, and at once if it is not running. */
export function exitOf(child: ChildProcess): Promise<unknown> {
  return new Promise((resolve) => (isRunning(child) ? child.once('exit', resolve) : resolve(0)));
}

/**
 * The pid and program of a child process or a cluster's worker, for the log. Anything else has none. Its
 * arguments are left out, since they may hold a password.
 */
export function describeChild(value: object): string | undefined {
  const child: object = Object('isDead' in value && 'process' in value ? value.process : value);
  if (!('spawnfile' in child && typeof child.spawnfile === 'string')) return undefined;
  return `pid ${(child as ChildProcess).pid}: ${child.spawnfile.replace(/.*[\\/]/s, '')}`;
}
