// Closes the objects of those packages that need more than one call of a method.
import type { Writable } from 'node:stream';
import { builtin } from '../../common/builtin.js';
import { withCallback, type Callback } from '../../common/callback.js';
import { after, type Context } from '../../common/closing.js';
import { attempt, noop } from '../../common/loop.js';
import { throughPipes } from '../streams.js';

interface Archive extends Writable {
  finalize(): unknown;
  readonly _state?: { finalize: boolean; aborted: boolean };
}

/** An archive's `end` would cut off the entries that are queued, and the index. */
export async function closeArchive(archive: Archive): Promise<void> {
  if (archive.destroyed || archive._state?.aborted) return;
  const ended = builtin('node:stream').promises.finished(archive, { writable: false });
  await Promise.all([throughPipes(archive, ended), archive._state?.finalize || archive.finalize()]);
}

interface Bottleneck {
  stop(options: { dropWaitingJobs: boolean }): Promise<void>;
  disconnect(): Promise<void>;
}

export async function closeBottleneck(limiter: Bottleneck): Promise<void> {
  await attempt(() => limiter.stop({ dropWaitingJobs: false })).catch((error: Error) => {
    if (!/already been called/.test(error.message)) throw error;
  });
  await limiter.disconnect();
}

interface Tinypool {
  readonly queueSize: number;
  readonly threads: NodeJS.EventEmitter[];
  readonly options: { concurrentTasksPerWorker: number };
  recycleWorkers(): Promise<void>;
  destroy(): Promise<void>;
}

/** `queueSize` leaves out as many tasks as the workers that are starting could take. */
function queuedIn(pool: Tinypool): number {
  const { options } = pool;
  const { concurrentTasksPerWorker } = options;
  options.concurrentTasksPerWorker = 0;
  const { queueSize } = pool;
  options.concurrentTasksPerWorker = concurrentTasksPerWorker;
  return queueSize;
}

/**
 * A recycled worker leaves when it has finished its task, and with no minimum none takes its place.
 * The task resolves at the worker's exit, which is after the pool has stopped listing that worker.
 */
export async function closeTinypool(pool: Tinypool, context: Context): Promise<void> {
  const alive = new Set<unknown>();
  const countAlive = (): number => {
    for (const thread of pool.threads.filter((each) => !alive.has(each))) {
      alive.add(thread);
      thread.once('exit', () => alive.delete(thread));
    }
    return alive.size;
  };
  await after(() => (countAlive(), queuedIn(pool)), context, noop);
  Object.assign(pool.options, { minThreads: 0, idleTimeout: 0, isolateWorkers: false });
  await pool.recycleWorkers();
  await after(countAlive, context, () => pool.destroy());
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

/** Once a task is stopped, its `isBusy` no longer tells of the run that is under way. */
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

interface Mysql2Pool {
  readonly _connectionQueue: { length: number };
  readonly _allConnections: { toArray(): { _command?: unknown; _released?: boolean }[] };
  readonly _freeConnections: { length: number };
}

/**
 * The pool's `end` fails the queries that are waiting for a connection, or whose connection is
 * still being made.
 */
export function mysql2IsBusy({
  _connectionQueue,
  _allConnections,
  _freeConnections,
}: Mysql2Pool): boolean {
  const all = _allConnections.toArray();
  // A connection that has just been taken from the pool still says that it is released.
  const isTaken = all.filter(({ _released }) => _released).length > _freeConnections.length;
  return _connectionQueue.length > 0 || isTaken || all.some(({ _command }) => _command);
}

interface KnexPool {
  /** A pool that the program has given to knex has no such list. */
  readonly used?: { resource: { __knexTxId?: string } }[];
  numPendingAcquires(): number;
  release(connection: object): void;
}

/**
 * knex's `destroy` drops the queries that wait for a connection, and waits for each transaction to end.
 * A main that has been stopped would commit its own meanwhile. So that connection is taken back just
 * before `destroy` closes it, which rolls the transaction back.
 */
export function knexIsBusy(knex: { client?: { pool?: KnexPool } }, context: Context): boolean {
  const pool = knex.client?.pool;
  if (pool?.numPendingAcquires()) return true;
  if (!pool?.used || !context.isMainStopped()) return false;
  const inTransaction = pool.used.filter(({ resource }) => resource.__knexTxId);
  for (const { resource } of inTransaction) pool.release(resource);
  return false;
}

interface PgPool {
  readonly waitingCount: number;
  readonly ending: boolean;
  readonly _clients?: { readyForQuery?: boolean }[];
  _remove(client: object, callback: () => void): void;
  _pulseQueue(): void;
}

/**
 * The pool's `end` drops the queries that wait for a client, and waits until each client is released. A
 * main that has been stopped may never release its own, so then each is closed once its query is done.
 */
export function pgPoolIsBusy(pool: PgPool, context: Context): unknown {
  if (pool.ending) return false;
  if (!context.isMainStopped() || !pool._clients) return pool.waitingCount;
  for (const client of pool._clients)
    if (client.readyForQuery) pool._remove(client, () => pool._pulseQueue());
  return pool.waitingCount + pool._clients.length;
}
