// The rows of closeables/table.ts that are for single packages.
import { hasMethod } from '../../common/check.js';
import type { Shape } from '../../common/closing.js';
import {
  closeArchive,
  closeBottleneck,
  closeCronTask,
  closeTinypool,
  knexIsBusy,
  mysql2IsBusy,
  pgPoolIsBusy,
  removeTemporary,
} from './closers.js';
import { closePinoStream, closeWinston, flushPino, flushPinoStream } from './loggers.js';
import { childOfTerminal } from './terminal.js';

/** A package's object, of which a row knows more than the types here could check. */
// oxlint-disable-next-line typescript/no-explicit-any
type It = Record<string, any>;

/** What the code that closes a stream needs of it, beside `write` and `end`. */
export const EMITTER = ['on', 'once', 'removeListener', 'listenerCount'];

const hasMysql2Queues = (pool: It | undefined): unknown =>
  pool?._connectionQueue && hasMethod(pool._allConnections, 'toArray');

const REDIS_CLOSED = /^(Connection|The client) is closed/;

type Rank =
  'children' | 'streams' | 'beforeDisposal' | 'beforeVerbs' | 'quit' | 'end' | 'disconnect';

/** The rows of single packages, by their place among the general rows of src/closeables/table.ts. */
export const packageRows = (): Record<Rank, Shape[]> => ({
  children: [
    // execa 10, and node-pty, whose terminal only looks like a stream.
    { has: ['then'], field: 'nodeChildProcess', child: (it: It) => it.nodeChildProcess },
    { has: ['kill', 'onExit', 'resize'], field: 'pid', child: childOfTerminal },
  ],
  streams: [
    // archiver, and tar-stream's pack.
    { has: ['finalize', 'append', 'pipe', ...EMITTER], close: closeArchive },
    { has: ['finalize', 'entry', 'pipe', ...EMITTER], close: closeArchive },
    {
      has: ['write', 'end', 'log', ...EMITTER],
      fits: (it: It) => Array.isArray(it.transports),
      close: closeWinston,
    },
    // pino's logger, and its multistream.
    { has: ['flush', 'child', 'setBindings'], close: flushPino },
    { has: ['flushSync', 'add', 'clone'], field: 'streams', close: flushPinoStream },
    { has: ['write', 'end', 'once', 'flushSync'], close: closePinoStream },
  ],
  beforeDisposal: [
    // mysql2's pool, whose `Symbol.dispose` cannot be awaited, and the one of mysql2/promise.
    // The pool of the older mysql has the same fields, of other types, but no `execute`.
    {
      has: ['end', 'releaseConnection', 'execute'],
      fits: hasMysql2Queues,
      callback: true,
      busy: mysql2IsBusy,
    },
    {
      has: ['end', 'releaseConnection', 'execute', 'escapeId'],
      field: 'pool',
      callback: false,
      busy: ({ pool }: It) => hasMysql2Queues(pool) && mysql2IsBusy(pool),
    },
    // knex, and postgres.js.
    { has: ['destroy', 'transaction'], callable: true, busy: knexIsBusy },
    { has: ['end', 'unsafe'], callable: true },
    // tmp's remover, which calls back only if it is of the asynchronous kind, and only once.
    { has: [], callable: true, named: '_cleanupCallback', close: removeTemporary },
    // p-queue, fastq, and async's queue. A paused one would never empty.
    {
      has: ['onIdle', 'add', 'start'],
      field: 'pending',
      close: (it: It) => (it.start(), it.onIdle()),
    },
    { has: ['resume', 'idle', 'running', 'kill'], finishing: (it: It) => !it.idle() },
    // tinypool, whose `destroy` rejects the tasks, and which does not count those that run.
    {
      has: ['destroy', 'cancelPendingTasks', 'recycleWorkers'],
      field: 'threads',
      close: closeTinypool,
    },
  ],
  beforeVerbs: [
    // generic-pool.
    {
      has: ['drain', 'clear', 'acquire'],
      close: (it: It) => Promise.resolve(it.drain()).then(() => it.clear()),
    },
    // TypeORM's DataSource, whose `destroy` cuts the queries on PostgreSQL.
    {
      has: ['destroy', 'createQueryRunner'],
      field: 'driver',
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
    { has: ['stop', 'updateOption'], field: 'status', finishing: (it: It) => it.status?.isPolling },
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
    // node-redis 5 and later.
    { has: ['close', 'quit'], closed: REDIS_CLOSED },
    // Nest, BullMQ and bull, a browser of Puppeteer, and a WebSocket, each with a second verb.
    { has: ['close', 'enableShutdownHooks'] },
    { has: ['close', 'pause', 'disconnect'] },
    { has: ['close', 'newPage'] },
    { has: ['close', 'ping', 'terminate'] },
  ],
  quit: [
    // ioredis. Its `end` and `disconnect` drop commands, and its `shutdown` stops Redis itself.
    { has: ['quit', 'duplicate'], closed: REDIS_CLOSED },
    { has: ['quit'], closed: REDIS_CLOSED, guessed: true },
  ],
  end: [
    // Prisma.
    { has: ['$disconnect'] },
    // pg's Pool and Client.
    {
      has: ['end'],
      field: 'waitingCount',
      closed: /more than once/,
      busy: pgPoolIsBusy,
    },
    {
      has: ['end', 'escapeLiteral'],
      busy: (it: It) => it.readyForQuery === false && it._queryable,
    },
  ],
  disconnect: [
    // A kafkajs consumer, whose `stop` leaves the connections open.
    { has: ['disconnect', 'subscribe', 'commitOffsets'] },
  ],
});
