// Knows the methods by which a main gives more work to a bound SQL client or queue.
import { hasMethod } from '../../common/check.js';
import type { Guard } from '../../common/closing.js';

/** A package's object, of which this file knows more than types could check. */
// oxlint-disable-next-line typescript/no-explicit-any
type It = Record<string, any>;

const has = (it: unknown, ...methods: string[]): boolean =>
  methods.every((method) => hasMethod(it, method));

/** knex is the one client that is a function. */
export function mayBeClient(cleanup: object): boolean {
  return typeof cleanup === 'object' || 'transaction' in cleanup;
}

/**
 * A pool's connection that has had a query refused may be in the middle of a transaction. So it must be
 * destroyed at its release, or the next to get it could commit half of that.
 */
function guardPgPool(pool: It, guard: Guard): void {
  // The pool destroys a client that has been used more often than its `maxUses`.
  const add = (client: It): void =>
    guard.refuse(client, ['query'], () => (client._poolUseCount = Infinity));
  guard.refuse(pool, ['query']);
  // At a release, the pool sends the query of the next in line.
  guard.exempt(pool, '_pulseQueue');
  pool._clients?.forEach(add);
  pool.on('connect', add);
}

/** As `guardPgPool`. */
function guardMysqlPool(pool: It, guard: Guard): void {
  const add = (connection: It): void =>
    guard.refuse(connection, ['query', 'execute'], () => (connection.release = connection.destroy));
  guard.refuse(pool, ['query', 'execute']);
  (pool._allConnections.toArray?.() ?? pool._allConnections).forEach(add);
  pool.on('connection', add);
}

/**
 * This does not reach a transaction's callback, which knex calls in a way that no async stack shows.
 * `knexIsBusy` ends such a transaction.
 */
function guardKnexPool(pool: It, guard: Guard): void {
  for (const { resource } of [...pool.used, ...pool.free]) guardClient(resource, guard);
  pool.on('createSuccess', (_id: unknown, resource: It) => guardClient(resource, guard));
}

/** Does nothing to a thing that it does not know. */
export function guardClient(it: It | undefined, guard: Guard): void {
  if (!it) return;
  if (has(it, 'query', 'connect', 'on') && 'waitingCount' in it) guardPgPool(it, guard);
  else if (has(it, 'query', 'escapeLiteral')) guard.refuse(it, ['query']);
  else if (has(it, 'query', 'on') && it._allConnections) guardMysqlPool(it, guard);
  else if (has(it, 'query', 'escapeId')) {
    // mysql2/promise wraps a pool or a connection that takes callbacks.
    const inner = it.pool ?? it.connection;
    if (inner) guardClient(inner, guard);
    else guard.refuse(it, ['query', 'execute']);
  } else if (has(it, 'transaction') && has(it.client?.pool, 'numUsed'))
    guardKnexPool(it.client.pool, guard);
  // TypeORM, sqlite3, p-queue, fastq and tinypool.
  else if (has(it, 'createQueryRunner')) guardClient(it.driver?.master ?? it.driver?.pool, guard);
  else if (has(it, 'parallelize')) guard.refuse(it, ['run', 'exec', 'get', 'all']);
  else if (has(it, 'onIdle', 'add')) guard.refuse(it, ['add']);
  else if (has(it, 'idle', 'running', 'push')) guard.refuse(it, ['push', 'unshift']);
  else if (has(it, 'cancelPendingTasks', 'run')) guard.refuse(it, ['run']);
}
