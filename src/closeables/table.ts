import type { ChildProcess } from 'node:child_process';
import { hasMethod } from '../common/check.js';
import { LINK, linkOf } from '../common/link.js';
import type { Scope } from '../types.js';
import { stopChild } from './child.js';
import { after, type Context } from './context.js';
import { closePinoStream, closeWinston } from './loggers.js';
import { callMethod, type Manner } from './method.js';
import { closeStream } from './stream.js';

/** One kind of object. Shapes are compared, not classes, so no package need be loaded. */
export interface Shape extends Manner {
  /** The methods that it has. Unless there is a `close`, the first is called. */
  readonly has: readonly PropertyKey[];
  /** A property that it has too. */
  readonly field?: PropertyKey;
  /** It is a function, and yet no hook. */
  readonly callable?: boolean;
  /** Whether it has operations queued that closing would drop. They are waited for. */
  readonly busy?: (target: never) => unknown;
  readonly close?: (target: never, context: Context) => unknown;
}

type Knex = { client?: { pool?: { numPendingAcquires(): number } } };
type PgPool = { waitingCount: number; ending: boolean };
type PgClient = { readyForQuery?: boolean; _queryable: boolean };

const STREAM = ['write', 'end', 'on'];
const REDIS_CLOSED = /^(Connection|The client) is closed/;

/**
 * The first row that fits applies, so a gentler method stands above a harsher one. A new row goes
 * into `Closeable` in src/types.ts and into the table of docs/closing.md as well.
 */
const table = (): Shape[] => [
  { has: ['close'], field: LINK, close: closeScope },
  { has: [...STREAM, 'log'], field: 'transports', close: closeWinston },
  { has: [...STREAM, 'flushSync'], close: closePinoStream },
  { has: STREAM, close: closeStream },
  { has: ['kill', 'once'], field: 'signalCode', close: stopChild },
  // A cluster's worker.
  {
    has: ['isDead'],
    field: 'process',
    close: (worker: { process: ChildProcess }, context) => stopChild(worker.process, context),
  },
  // knex, and postgres.js.
  {
    has: ['destroy', 'transaction'],
    callable: true,
    busy: (knex: Knex) => knex.client?.pool?.numPendingAcquires(),
  },
  { has: ['end', 'unsafe'], callable: true },
  { has: [Symbol.asyncDispose], callback: false },
  { has: [Symbol.dispose], callback: false },
  // sqlite3, whose method is native.
  { has: ['close', 'parallelize'], callback: true, closed: /Database (handle )?is closed/ },
  // A WebSocketServer of ws, which would call back only when its clients have left.
  { has: ['close', 'handleUpgrade'], callback: false },
  // A MessagePort, whose callback gets an event, or no call if the port has closed.
  { has: ['close', 'postMessage'], callback: false },
  // node-redis 5 and later.
  { has: ['close', 'quit'], closed: REDIS_CLOSED },
  { has: ['close'] },
  // ioredis. Its `end` and `disconnect` drop commands, and its `shutdown` stops Redis itself.
  { has: ['quit'], closed: REDIS_CLOSED },
  // Prisma.
  { has: ['$disconnect'] },
  // pg's Pool and Client.
  {
    has: ['end'],
    field: 'waitingCount',
    closed: /more than once/,
    busy: (pool: PgPool) => pool.waitingCount && !pool.ending,
  },
  {
    has: ['end', 'escapeLiteral'],
    busy: (pg: PgClient) => pg.readyForQuery === false && pg._queryable,
  },
  { has: ['end'] },
  // OpenTelemetry.
  { has: ['shutdown'] },
  // kafkajs, whose `stop` leaves the connections open.
  { has: ['disconnect'] },
  // node-cron, and then other jobs.
  { has: ['stop', 'isBusy'], busy: (task: { isBusy(): boolean }) => task.isBusy() },
  { has: ['stop'] },
  // A Worker, whose callback is deprecated.
  { has: ['terminate'], callback: false },
  // An AbortController.
  { has: ['abort'], field: 'signal', callback: false },
];

function closeScope(scope: Scope, { cause }: Context): unknown {
  const { closeNow } = linkOf(scope);
  if (cause.type === 'exit' && closeNow) return closeNow(cause, 'process.exit()');
  return scope[Symbol.asyncDispose]();
}

/** Made at the first object, since many programs bind only functions. */
let shapes: Shape[] | undefined;

/** The row for `value`. A plain function has none. */
export function shapeOf(value: unknown): Shape | undefined {
  const callable = typeof value === 'function';
  if (callable && Object.keys(value).length === 0) return undefined;
  return (shapes ??= table()).find(
    (shape) =>
      (shape.callable ?? false) === callable &&
      shape.has.every((key) => hasMethod(value, key)) &&
      (shape.field === undefined || shape.field in (value as object)),
  );
}

/** Returns a promise only if there is something to wait for. */
export function close(target: object, shape: Shape, context: Context): unknown {
  if (shape.close) return shape.close(target as never, context);
  const busy = (): unknown => shape.busy?.(target as never);
  return after(busy, context, () => callMethod(target, shape.has[0]!, shape));
}
