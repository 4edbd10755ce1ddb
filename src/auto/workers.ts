// What `auto` does with a cluster's workers and with forked children, while it holds a signal.
import type { ChildProcess } from 'node:child_process';
import type { Cluster, Worker } from 'node:cluster';

import { builtin } from '../common/builtin.js';
import { exitOf } from '../common/child.js';
import { wrapMethod } from '../common/wrap.js';
import { activeHandles } from '../runtime/handles.js';
import { hearFromKin, sendToKin } from '../runtime/ipc.js';
import { hasUsed } from '../runtime/modules.js';

export function whenWorkerServes(child: ChildProcess, listener: () => void): void {
  hearFromKin(child, 'serving', listener);
}

/** Resolves when `worker` has drained, or has gone. */
export function drainWorker(worker: ChildProcess, signal: NodeJS.Signals): Promise<unknown> {
  sendToKin(worker, 'drain', signal);
  return Promise.race([
    new Promise((resolve) => hearFromKin(worker, 'drained', resolve)),
    exitOf(worker),
  ]);
}

/** The children with an IPC channel, a cluster's workers among them. */
export function forkedChildren(): ChildProcess[] {
  return activeHandles().filter(
    (handle) => 'spawnargs' in handle && 'send' in handle,
  ) as unknown as ChildProcess[];
}

/** Keeps the events for which `isHidden` holds from the listeners of `emitter`. */
function hide(
  emitter: NodeJS.EventEmitter,
  isHidden: (event: unknown, ...args: unknown[]) => boolean,
): void {
  wrapMethod(
    emitter,
    'emit',
    (emit) =>
      (event, ...args) =>
        isHidden(event, ...args) || emit(event, ...args),
  );
}

/**
 * For a process with no handler, which will die by `signal`. Without `auto` it would die at once,
 * never hear of its children's exits, and so fork no replacements. So those exits are hidden from
 * it. A worker that dies of something else before the drain is still the application's to replace.
 * Node's own listeners are on `worker.process`, and hear of every exit.
 */
export function hideExits(signal: NodeJS.Signals, isDraining: () => boolean): void {
  const cluster = hasUsed.cluster() ? (builtin('node:cluster') as unknown as Cluster) : undefined;
  const isHidden = (event: unknown, ...args: unknown[]): boolean =>
    event === 'disconnect' || (event === 'exit' && (isDraining() || args.at(-1) === signal));
  const workers = Object.values(cluster?.workers ?? {}) as Worker[];
  if (cluster)
    hide(
      cluster.on('fork', (worker) => hide(worker, isHidden)),
      isHidden,
    );
  for (const worker of workers) hide(worker, isHidden);
  for (const child of forkedChildren().filter((each) => !workers.some((it) => it.process === each)))
    hide(child, (event, _code, by) => (event === 'exit' || event === 'close') && by === signal);
}

/** Passes the signal on to a worker that has drained, and resolves when that has ended. */
export function endWorker(worker: ChildProcess, signal: NodeJS.Signals): Promise<unknown> {
  worker.kill(signal);
  return exitOf(worker);
}
