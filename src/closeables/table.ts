import type { ChildProcess } from 'node:child_process';
import type { Writable } from 'node:stream';
import { hasMethod, isThenable } from '../common/check.js';
import { LINK, linkOf } from '../common/link.js';
import { noop } from '../common/loop.js';
import type { Hook, Scope } from '../types.js';
import { stopChild } from './child.js';
import { after, type Context } from './context.js';
import { callHook } from './function.js';
import { closePinoStream, closeWinston } from './loggers.js';
import { callMethod, type Manner } from './method.js';
import {
  closeArchive,
  closeBottleneck,
  closeCronTask,
  closeTinypool,
  removeTemporary,
} from './packages.js';
import { closeStream, destinationsOf } from './stream.js';

/** One kind of object. Shapes are compared, not classes, so no package need be loaded. */
export interface Shape extends Manner {
  /** The methods that it has. Unless there is a `close`, the first is called. */
  readonly has: readonly PropertyKey[];
  /** A property that it has too. */
  readonly field?: PropertyKey;
  /** It is a function, and yet no hook. */
  readonly callable?: boolean;
  /** The name of that function. */
  readonly named?: string;
  /** Whether it has work queued that closing would drop. That is waited for first. */
  readonly busy?: (target: never) => unknown;
  /** Whether it is still at work after the method. That is waited for last. */
  readonly finishing?: (target: never) => unknown;
  readonly close?: (target: never, context: Context) => unknown;
  /** Only a general verb fits, so any doubt is a warning. */
  readonly guessed?: boolean;
}

/** A package's object, of which a row knows more than the types here could check. */
// oxlint-disable-next-line typescript/no-explicit-any
type It = Record<string, any>;

const STREAM = ['write', 'end', 'on'];
const REDIS_CLOSED = /^(Connection|The client) is closed/;

/**
 * The first row that fits applies, so a gentler method stands above a harsher one. A new row goes
 * into `Closeable` in src/types.ts and into the table of docs/closing.md as well.
 */
const table = (): Shape[] => [
  { has: ['close'], field: LINK, close: closeScope },
  // archiver, and tar-stream's pack.
  { has: ['finalize', 'append', 'pipe'], close: closeArchive },
  { has: ['finalize', 'entry', 'pipe'], close: closeArchive },
  { has: [...STREAM, 'log'], field: 'transports', close: closeWinston },
  { has: [...STREAM, 'flushSync'], close: closePinoStream },
  { has: STREAM, close: closeStream },
  // A readable stream that makes its own output, as pdfkit's document does.
  {
    has: ['end', 'pipe', 'read'],
    close: (it: Writable) => (destinationsOf(it).length > 0 ? closeStream(it) : void it.end()),
  },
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
    busy: (it: It) => it.client?.pool?.numPendingAcquires(),
  },
  { has: ['end', 'unsafe'], callable: true },
  // tmp's remover, which calls back only if it is of the asynchronous kind, and only once.
  { has: [], callable: true, named: '_cleanupCallback', close: removeTemporary },
  // p-queue, fastq, and async's queue. A paused one would never empty.
  { has: ['onIdle', 'add'], field: 'pending', close: (it: It) => (it.start(), it.onIdle()) },
  { has: ['resume', 'idle', 'running', 'kill'], finishing: (it: It) => !it.idle() },
  // tinypool, whose `destroy` rejects the tasks, and which does not count those that run.
  { has: ['destroy', 'cancelPendingTasks'], close: closeTinypool },
  { has: [Symbol.asyncDispose], callback: false },
  { has: [Symbol.dispose], callback: false },
  // generic-pool.
  { has: ['drain', 'clear', 'acquire'], close: (it: It) => it.drain().then(() => it.clear()) },
  // TypeORM's DataSource, whose `destroy` cuts the queries on PostgreSQL.
  {
    has: ['destroy', 'createQueryRunner'],
    busy: ({ driver }: It) =>
      driver.master?.waitingCount ||
      driver.connectedQueryRunners?.some(
        (it: It) => it.isTransactionActive || it.databaseConnection?.readyForQuery === false,
      ),
    closed: /connection is not (yet )?established/i,
  },
  // Segment's analytics-node.
  { has: ['closeAndFlush'] },
  // node-schedule, and one of its jobs.
  { has: ['gracefulShutdown', 'scheduleJob'] },
  { has: ['cancel', 'nextInvocation'], finishing: (it: It) => it.running > 0 },
  // mqtt.
  { has: ['endAsync', 'publish'] },
  // bottleneck, whose `stop` drops the jobs that wait unless told not to.
  { has: ['stop', 'schedule', 'disconnect'], close: closeBottleneck },
  // sqs-consumer. A poll that is under way may yet bring a message.
  { has: ['stop', 'updateOption'], field: 'status', finishing: (it: It) => it.status.isPolling },
  // node-cron, croner and cron.
  { has: ['stop', 'isBusy', 'getStatus', 'once'], close: closeCronTask },
  { has: ['stop', 'isBusy'], finishing: (it: It) => it.isBusy() },
  { has: ['stop', 'nextDate'], finishing: (it: It) => it.isCallbackRunning },
  // toad-scheduler, which lists a job that has no id only in its engine.
  {
    has: ['stop', 'addIntervalJob'],
    field: 'engines',
    finishing: (it: It) =>
      Object.values<It>(it.engines).some(({ jobs }) =>
        jobs.some((job: It) => job.task.isExecuting),
      ),
  },
  // sqlite3, whose method is native.
  { has: ['close', 'parallelize'], callback: true, closed: /Database (handle )?is closed/ },
  // A WebSocketServer of ws, which would call back only when its clients have left.
  { has: ['close', 'handleUpgrade'], callback: false },
  // A MessagePort, whose callback gets an event, or no call if the port has closed.
  { has: ['close', 'postMessage'], callback: false },
  // node-redis 5 and later.
  { has: ['close', 'quit'], closed: REDIS_CLOSED },
  // Nest, BullMQ and bull, a browser of Puppeteer, and a WebSocket, each with a second verb.
  { has: ['close', 'enableShutdownHooks'] },
  { has: ['close', 'pause', 'disconnect'] },
  { has: ['close', 'newPage'] },
  { has: ['close', 'ping', 'terminate'] },
  { has: ['close'], guessed: true },
  // ioredis. Its `end` and `disconnect` drop commands, and its `shutdown` stops Redis itself.
  { has: ['quit', 'duplicate'], closed: REDIS_CLOSED },
  { has: ['quit'], closed: REDIS_CLOSED, guessed: true },
  // Prisma.
  { has: ['$disconnect'] },
  // pg's Pool and Client.
  {
    has: ['end'],
    field: 'waitingCount',
    closed: /more than once/,
    busy: (it: It) => it.waitingCount && !it.ending,
  },
  { has: ['end', 'escapeLiteral'], busy: (it: It) => it.readyForQuery === false && it._queryable },
  { has: ['end'], guessed: true },
  // OpenTelemetry.
  { has: ['shutdown'], guessed: true },
  // A kafkajs consumer, whose `stop` leaves the connections open.
  { has: ['disconnect', 'subscribe', 'commitOffsets'] },
  { has: ['disconnect'], guessed: true },
  { has: ['stop'], guessed: true },
  // A Worker, whose callback is deprecated.
  { has: ['terminate', 'postMessage'], callback: false },
  { has: ['terminate'], callback: false, guessed: true },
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
  return (shapes ??= table()).find(
    (shape) =>
      (shape.callable ?? false) === callable &&
      (shape.named === undefined || shape.named === (value as Function).name) &&
      shape.has.every((key) => hasMethod(value, key)) &&
      (shape.field === undefined || shape.field in (value as object)),
  );
}

/** Closes `target` by its row, or calls it as a hook. Returns a promise only if there is something to wait for. */
export function close(
  target: object,
  given: Parameters<Hook>[0],
  more: Pick<Context, 'time' | 'warn'>,
): unknown {
  const shape = shapeOf(target);
  if (!shape) return callHook(target as Hook, given);
  const context = { ...given, ...more };
  if (shape.close) return shape.close(target as never, context);
  const { busy, finishing } = shape;
  const finish = (): unknown => after(() => finishing?.(target as never), context, noop);
  return after(
    () => busy?.(target as never),
    context,
    () => {
      const result = callMethod(
        target,
        shape.has[0]!,
        shape,
        shape.guessed ? context.warn : undefined,
      );
      return isThenable(result) ? result.then(finish) : finish();
    },
  );
}
