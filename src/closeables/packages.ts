// The rows of the table that need more than one call.
import type { Writable } from 'node:stream';
import { builtin } from '../common/builtin.js';
import { noop } from '../common/loop.js';
import { withCallback, type Callback } from './callback.js';
import { after, type Context } from './context.js';
import { delivered, destinationsOf } from './stream.js';

interface Archive extends Writable {
  finalize(): unknown;
  readonly _state?: { finalize: boolean; aborted: boolean };
  /** streamx, which tar-stream is built on, has one destination. */
  readonly _readableState?: { pipeTo?: Writable };
}

/** Its `end` would cut off the entries that are queued, and the index. */
export async function closeArchive(archive: Archive): Promise<void> {
  const single = archive._readableState?.pipeTo;
  const destinations = single ? [single] : destinationsOf(archive);
  if (archive.destroyed || archive._state?.aborted) return;
  const ended = builtin('node:stream').promises.finished(archive, { writable: false });
  await Promise.all([ended, archive._state?.finalize || archive.finalize()]);
  await Promise.all(destinations.filter((each) => each.writableEnded).map(delivered));
}

interface Bottleneck {
  stop(options: { dropWaitingJobs: boolean }): Promise<void>;
  disconnect(): Promise<void>;
}

export async function closeBottleneck(limiter: Bottleneck): Promise<void> {
  await limiter.stop({ dropWaitingJobs: false }).catch((error: Error) => {
    if (!/already been called/.test(error.message)) throw error;
  });
  await limiter.disconnect();
}

interface Tinypool {
  readonly queueSize: number;
  readonly threads: unknown[];
  readonly options: object;
  recycleWorkers(): Promise<void>;
  destroy(): Promise<void>;
}

/** A recycled worker leaves when it has finished its task, and with no minimum none takes its place. */
export async function closeTinypool(pool: Tinypool, context: Context): Promise<void> {
  await after(() => pool.queueSize, context, noop);
  Object.assign(pool.options, { minThreads: 0, isolateWorkers: false });
  await pool.recycleWorkers();
  await after(
    () => pool.threads.length,
    context,
    () => pool.destroy(),
  );
}

export function removeTemporary(remove: (callback: Callback) => void): unknown {
  const requests = (): number =>
    process.getActiveResourcesInfo().filter((kind) => kind.startsWith('FSReq')).length;
  const before = requests();
  return withCallback((callback) => {
    remove(callback);
    if (requests() === before) callback();
  }, true);
}

interface CronTask extends NodeJS.EventEmitter {
  /** Missing if the task runs in a child process, which `stop` kills. */
  readonly runner?: unknown;
  isBusy(): boolean;
  stop(): unknown;
}

/** Once it is stopped, `isBusy` no longer tells of the run that is under way. */
export function closeCronTask(task: CronTask, context: Context): unknown {
  if (!task.runner)
    return after(
      () => task.isBusy(),
      context,
      () => task.stop(),
    );
  let isBusy = task.isBusy();
  for (const event of ['execution:finished', 'execution:failed'])
    task.once(event, () => (isBusy = false));
  task.stop();
  return after(() => isBusy, context, noop);
}
