import type { ChildProcess } from 'node:child_process';
import type { Socket } from 'node:net';
import { builtin } from '../../common/builtin.js';
import { coded } from '../../common/check.js';
import { isRunning } from '../../common/child.js';
import { MAX_DELAY, noop } from '../../common/loop.js';
import type { Command } from './command.js';
import {
  ACCEPTED,
  onLine,
  READY,
  VARIABLE,
  VERSION,
  type HandedSocket,
  type Handover,
} from './protocol.js';

/** How long a successor that is not wanted has to finish the requests it took, before SIGKILL. */
const KILL_AFTER = 2000;
/** How long an accepted successor has to tell systemd. */
const RELEASE_TIMEOUT = 5000;
const CHANNEL = 3;

/** A process started with our listening sockets, until it is accepted or dismissed. */
export class Successor {
  readonly child: ChildProcess;
  /** Missing if the process could not be started. */
  readonly #channel: Socket | undefined;

  constructor({ execArgv, argv, cwd }: Command, sockets: HandedSocket[]) {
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
    this.child = builtin('node:child_process').spawn(process.execPath, [...execArgv, ...argv], {
      // A deploy may have removed the folder. The script can still be somewhere else.
      cwd: cwd && builtin('node:fs').existsSync(cwd) ? cwd : undefined,
      env: { ...process.env, [VARIABLE]: JSON.stringify(handover) },
      stdio: ['inherit', 'inherit', 'inherit', 'pipe', ...sockets.map(({ fd }) => fd)],
    });
    this.#channel = (this.child.stdio?.[CHANNEL] as Socket | undefined)?.on('error', noop);
  }

  /** Resolves when it is ready, or when `signal` aborts. Rejects if it ends or is late. */
  whenReady(timeout: number, signal: AbortSignal): Promise<void> {
    return new Promise((resolve, reject) => {
      const settle = (error?: Error): void => {
        clearTimeout(timer);
        signal.removeEventListener('abort', stopWaiting);
        if (error) reject(error);
        else resolve();
      };
      const stopWaiting = (): void => settle();
      const fail = (what: string, code = 'ERR_CLOSER_RESTART_FAILED'): void =>
        settle(coded(code, `the successor ${what}`));
      const timer = setTimeout(
        () => fail(`was not ready within ${timeout} ms`, 'ERR_CLOSER_RESTART_TIMEOUT'),
        Math.min(timeout, MAX_DELAY),
      );
      signal.addEventListener('abort', stopWaiting);
      this.child.on('error', (error) => fail(`could not start: ${error.message}`));
      this.child.on('exit', (code, by) =>
        fail(`ended with ${by ?? `status ${code}`} before it was ready`),
      );
      if (this.#channel) onLine(this.#channel, READY, stopWaiting);
    });
  }

  /** Commits to it, and waits until it lets go of the channel. */
  async accept(): Promise<void> {
    const channel = this.#channel!;
    this.child.unref();
    if (channel.destroyed) return;
    channel.setTimeout(RELEASE_TIMEOUT, () => channel.destroy()).write(ACCEPTED);
    await new Promise((resolve) => channel.once('close', resolve));
  }

  /** Ends it. It may have taken connections, so it is asked first. */
  async dismiss(): Promise<void> {
    const { child } = this;
    if (isRunning(child)) {
      const timer = setTimeout(() => child.kill('SIGKILL'), KILL_AFTER);
      child.kill('SIGTERM');
      await new Promise((resolve) => child.once('exit', resolve));
      clearTimeout(timer);
    }
    this.#channel?.destroy();
  }
}
