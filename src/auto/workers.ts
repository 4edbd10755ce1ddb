// How a cluster's primary drains its workers.
import type { ChildProcess } from 'node:child_process';
import { isRunning } from '../common/child.js';
import { hear, tell } from '../common/kin.js';

export function whenWorkerServes(child: ChildProcess, listener: () => void): void {
  hear(child, 'serving', listener);
}

function exitOf(worker: ChildProcess): Promise<unknown> {
  return new Promise((resolve) => (isRunning(worker) ? worker.once('exit', resolve) : resolve(0)));
}

/** Resolves when `worker` has drained, or has gone. */
export function drainWorker(worker: ChildProcess, signal: NodeJS.Signals): Promise<unknown> {
  tell(worker, 'drain', signal);
  return Promise.race([new Promise((resolve) => hear(worker, 'drained', resolve)), exitOf(worker)]);
}

/** For a primary that is to die by the signal. In Node it would never hear of these exits, and so fork no more. */
export function hideExit(worker: ChildProcess): void {
  worker.removeAllListeners('exit').removeAllListeners('disconnect');
}

/** Passes the signal on to a worker that has drained, and resolves when that has ended. */
export function endWorker(worker: ChildProcess, signal: NodeJS.Signals): Promise<unknown> {
  worker.kill(signal);
  return exitOf(worker);
}
