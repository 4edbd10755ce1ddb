import type { ChildProcess } from 'node:child_process';
import type { Socket } from 'node:net';
import { builtin } from '../../common/builtin.js';
import { aDuration, checkOptions, coded } from '../../common/check.js';
import { linkOf } from '../../common/link.js';
import { MAX_DELAY, noop } from '../../common/loop.js';
import { platform } from '../../common/platform.js';
import type { Closer } from '../../types.js';
import { sharedListeners } from '../drain/listener.js';
import { captureCommand } from './command.js';
import {
  ACCEPTED,
  onLine,
  READY,
  VARIABLE,
  VERSION,
  type HandedSocket,
  type Handover,
} from './protocol.js';
import type { Sockets } from './sockets.js';

const READY_TIMEOUT = 60_000;
/** How long a successor that is not wanted has to finish the requests it took, before SIGKILL. */
const KILL_AFTER = 2000;
/** How long an accepted successor has to tell systemd. */
const RELEASE_TIMEOUT = 5000;
const CHANNEL = 3;

/** Why a successor cannot be started here, and what to use instead. */
function obstacle(): string | undefined {
  if (platform.windows) return 'on Windows: use a service manager, or two instances behind a proxy';
  if (platform.workerThread) return 'in a worker thread: call it on the main thread';
  if (platform.pm2) return 'under pm2: use `pm2 reload`';
  if (platform.clusterWorker) return 'in a cluster worker: let the primary fork a new one';
  if (process.pid !== 1) return undefined;
  return 'as PID 1, whose exit ends the container: use a rolling update of containers';
}

/** An AbortError, so that it is no failure of the shutdown that caused it. */
function stopping(): Error {
  const error = coded('ERR_CLOSER_STOPPING', 'no restart: this process is shutting down');
  return Object.assign(error, { name: 'AbortError' });
}

/** Starts successors, one attempt at a time, and hands over to the first that gets ready. */
export class Restarter {
  readonly #closer: Closer;
  readonly #sockets: Sockets;
  readonly #command = captureCommand();
  #attempt: Promise<number> | undefined;

  constructor(closer: Closer, sockets: Sockets) {
    this.#closer = closer;
    this.#sockets = sockets;
  }

  restart(options?: { timeout?: number }): Promise<number> {
    const { timeout = READY_TIMEOUT } = checkOptions(options, { timeout: aDuration });
    const why = obstacle();
    if (why) {
      return Promise.reject(
        coded('ERR_CLOSER_RESTART_UNSUPPORTED', `restart() cannot work ${why}`),
      );
    }
    if (this.#attempt) return this.#attempt;
    if (this.#closer.state !== 'running') return Promise.reject(stopping());
    this.#attempt = this.#closer
      .track(this.#handOver(timeout), { name: 'restart' })
      .catch((error: Error) => {
        this.#attempt = undefined;
        if (error.name !== 'AbortError')
          linkOf(this.#closer).warn(`restart failed, serving on: ${error.message}`);
        throw error;
      });
    return this.#attempt;
  }

  async #handOver(timeout: number): Promise<number> {
    const offered = this.#sockets.offer();
    const child = this.#spawn(offered);
    // For process.exit() and forceExit(), which do not wait for this function.
    const unbind = this.#closer.bind(child, { name: 'successor', priority: Infinity });
    try {
      await this.#whenReady(child, timeout);
    } catch (error) {
      await dismiss(child);
      throw error;
    } finally {
      unbind();
    }

    this.#sockets.handedOver = true;
    for (const { server } of offered) sharedListeners.add(server);
    child.unref();
    await accept(child.stdio[CHANNEL] as Socket);
    this.#closer.closeOn(AbortSignal.abort(), 'restart');
    return child.pid!;
  }

  #spawn(sockets: HandedSocket[]): ChildProcess {
    const { execArgv, argv, cwd } = this.#command;
    const handover: Handover = {
      version: VERSION,
      pid: process.pid,
      channel: CHANNEL,
      sockets: sockets.map(({ key, file, systemd }, at) => ({
        fd: CHANNEL + 1 + at,
        key,
        file,
        systemd,
      })),
    };
    // Node marks what it inherits as close-on-exec, so the successor's own children get none of it.
    return builtin('node:child_process').spawn(process.execPath, [...execArgv, ...argv], {
      // A deploy may have removed the folder. The script can still be somewhere else.
      cwd: cwd && builtin('node:fs').existsSync(cwd) ? cwd : undefined,
      env: { ...process.env, [VARIABLE]: JSON.stringify(handover) },
      stdio: ['inherit', 'inherit', 'inherit', 'pipe', ...sockets.map(({ fd }) => fd)],
    });
  }

  async #whenReady(child: ChildProcess, timeout: number): Promise<void> {
    const { signal } = this.#closer;
    let timer: NodeJS.Timeout | undefined;
    let onAbort = noop;
    try {
      await new Promise<void>((resolve, reject) => {
        const fail = (code: string, what: string): void =>
          reject(coded(code, `the successor ${what}`));
        child.on('error', (error) =>
          fail('ERR_CLOSER_RESTART_FAILED', `could not start: ${error.message}`),
        );
        child.on('exit', (code, by) =>
          fail(
            'ERR_CLOSER_RESTART_FAILED',
            `ended with ${by ?? `status ${code}`} before it was ready`,
          ),
        );
        const late = (): void =>
          fail('ERR_CLOSER_RESTART_TIMEOUT', `was not ready within ${timeout} ms`);
        timer = setTimeout(late, Math.min(timeout, MAX_DELAY));
        signal.addEventListener('abort', (onAbort = () => reject(stopping())));
        // During a `delay` the signal has yet to abort, but the shutdown has begun.
        const channel = child.stdio?.[CHANNEL] as Socket | undefined;
        if (channel)
          onLine(
            channel.on('error', noop),
            READY,
            () => this.#closer.state === 'running' && resolve(),
          );
      });
    } finally {
      clearTimeout(timer);
      signal.removeEventListener('abort', onAbort);
    }
  }
}

/** Ends a successor that is not wanted. It may have taken connections, so it is asked first. */
async function dismiss(child: ChildProcess): Promise<void> {
  if (child.pid !== undefined && child.exitCode === null && child.signalCode === null) {
    const timer = setTimeout(() => child.kill('SIGKILL'), KILL_AFTER);
    child.kill('SIGTERM');
    await new Promise((resolve) => child.once('exit', resolve));
    clearTimeout(timer);
  }
  child.stdio?.[CHANNEL]?.destroy();
}

/** Commits to the successor, and waits until it lets go of the channel. */
function accept(channel: Socket): Promise<unknown> {
  return new Promise((resolve) => {
    if (channel.destroyed) return resolve(undefined);
    channel.once('close', resolve).setTimeout(RELEASE_TIMEOUT, () => channel.destroy());
    channel.write(ACCEPTED);
  });
}
