import type { ChildProcess } from 'node:child_process';

/** Whether `child` has an 'exit' event still to come. One that could not be spawned has no pid. */
export function isRunning(child: ChildProcess): boolean {
  return child.pid !== undefined && child.exitCode === null && child.signalCode === null;
}
