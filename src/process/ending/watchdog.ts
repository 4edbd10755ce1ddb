// Implements the option `watchdog`, for a shutdown whose event loop is blocked.
import type { Worker } from 'node:worker_threads';
import { builtin } from '../../common/builtin.js';
import { every, MAX_DELAY } from '../../common/loop.js';
import { describe } from '../../scope/describe.js';
import { listLabels, type Named } from '../../scope/labels.js';
import type { Lifecycle } from '../../scope/lifecycle.js';
import { PREFIX, type Log, type Outlet } from '../../scope/log.js';
import type { Config } from '../options.js';

const GRACE = 1000;
/** How often the main thread tells the watchdog that its event loop turns. */
const BEAT = 100;
const MESSAGE =
  'watchdog: the event loop is blocked past the deadline; killing the process. Make the blocking code asynchronous, or raise the option timeout';

// The thread's code is a string, since a user's bundler would lose a file and rewrite a function.
// PID 1 cannot kill itself, so there the inspector interrupts the main thread and makes it exit.
const SOURCE = `
const { parentPort, workerData } = require('node:worker_threads');
let { line } = workerData;
let heardAt = Date.now();
parentPort.on('message', (text) => ((line = text ?? line), (heardAt = Date.now())));
setInterval(() => {
  if (Date.now() < Math.max(workerData.deadline, heardAt) + ${GRACE}) return;
  try {
    if (line) require('node:fs').writeSync(2, line + '\\n');
  } catch {}
  process.kill(process.pid, 'SIGKILL');
  const session = new (require('node:inspector').Session)();
  session.connectToMainThread();
  session.post('Runtime.evaluate', { expression: 'process.reallyExit(137)' });
}, ${BEAT});
`;

/** A thread that kills the process once its event loop has been blocked for a second past the deadline. */
export class Watchdog {
  private readonly lineOf: (message: string) => string;
  private thread: Worker | undefined;

  constructor(root: Lifecycle, log: Log, { logger }: Config, format: Outlet['format']) {
    const ms = root.deadline.left;
    const at = log.at + ms + GRACE;
    this.lineOf = (message) => {
      if (format) return format({ type: 'problem', level: 'error', message, at, name: 'watchdog' });
      return logger === false ? '' : PREFIX + message;
    };
    const { Worker, isMainThread } = builtin('node:worker_threads');
    // A worker thread's shutdown must not take the process with it.
    if (!isMainThread || ms + GRACE > MAX_DELAY) return;
    const warn = (error: unknown): void =>
      log.warn(`the watchdog could not start: ${describe(error)}`);
    try {
      this.thread = new Worker(SOURCE, {
        eval: true,
        workerData: { deadline: Date.now() + ms, line: this.lineOf(MESSAGE) },
        // Without the program's preloads and loaders.
        execArgv: [],
        env: {},
      });
      this.thread.on('error', warn).unref();
      every(BEAT, () => this.thread!.postMessage(undefined));
      root.events.on('hook', (hook) => this.hookCalled(hook));
    } catch (error) {
      warn(error);
    }
  }

  private hookCalled(hook: Named): void {
    this.thread?.postMessage(this.lineOf(`${MESSAGE} (last hook called: ${listLabels([hook])})`));
  }
}
