import { builtin } from '../../common/builtin.js';
import { aDuration, checkOptions, coded } from '../../common/check.js';
import { linkOf } from '../../common/link.js';
import { platform } from '../../common/platform.js';
import type { Closer } from '../../types.js';
import { sharedListeners } from '../drain/listener.js';
import { captureCommand } from './command.js';
import type { Sockets } from './sockets.js';
import { Successor } from './successor.js';

const READY_TIMEOUT = 60_000;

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
    const closer = this.#closer;
    const offered = this.#sockets.offer();
    const successor = new Successor(this.#command, offered);
    // For process.exit() and forceExit(), which do not wait for this function.
    const unbind = closer.bind(successor.child, { name: 'successor', priority: Infinity });
    try {
      await successor.whenReady(timeout, closer.signal);
      // A shutdown takes the successor with it, but lets it serve during a `delay`.
      if (closer.state !== 'running' && !closer.signal.aborted) {
        await builtin('node:events').once(closer.signal, 'abort');
      }
      if (closer.signal.aborted) throw stopping();
    } catch (error) {
      await successor.dismiss();
      throw error;
    } finally {
      unbind();
    }

    this.#sockets.handedOver = true;
    for (const { server } of offered) sharedListeners.add(server);
    await successor.accept();
    closer.closeOn(AbortSignal.abort(), 'restart');
    return successor.child.pid!;
  }
}
