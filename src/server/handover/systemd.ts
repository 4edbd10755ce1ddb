// Tells systemd of this process's state, by its notify protocol.
import { builtin } from '../../common/builtin.js';
import { MAX_DELAY } from '../../common/loop.js';
import { platform } from '../../common/platform.js';

const NOTIFY_TIMEOUT = 5000;
const FEEDS_PER_WATCHDOG = 3;

/**
 * Node has no unix datagram socket, so systemd-notify sends the state. From version 246 that waits until
 * the message is taken, which lets systemd tell whose it is. Gives the reason if it failed.
 */
function send(state: string[]): Promise<string | undefined> {
  return new Promise<string | undefined>((resolve) => {
    const options = { timeout: NOTIFY_TIMEOUT, killSignal: 'SIGKILL' } as const;
    builtin('node:child_process').execFile('systemd-notify', state, options, (error) =>
      resolve(error?.killed ? 'it timed out' : error?.message.trim()),
    );
  }).catch((error: Error) => error.message);
}

/** A message that cannot be sent is only a warning. */
export class Systemd {
  private hasHeard = false;
  private feeding: NodeJS.Timeout | undefined;

  constructor(
    private readonly warn: (message: string) => void,
    isSuccessor: boolean,
  ) {
    // The variable still names the first process, from before any restart.
    if (isSuccessor && process.env.WATCHDOG_PID) process.env.WATCHDOG_PID = String(process.pid);
  }

  /** Only the main process speaks for a unit, and a child with an IPC channel, as from `fork`, is not that. */
  get listens(): boolean {
    return Boolean(process.env.NOTIFY_SOCKET) && !process.send && !platform.workerThread;
  }

  /** Whether systemd has taken this process for the unit's main one. */
  get heard(): boolean {
    return this.hasHeard;
  }

  /** Resolves with whether it was sent. */
  async notify(...state: string[]): Promise<boolean> {
    const why = await send(state);
    if (why)
      this.warn(
        `systemd-notify could not send ${state.join(' ')}: ${why}. The unit needs NotifyAccess=all, and systemd-notify on its PATH`,
      );
    return !why;
  }

  /** A `status` replaces what `systemctl status` shows. */
  async ready(status?: string): Promise<void> {
    const text = status === undefined ? [] : [`STATUS=${status.replaceAll('\n', ' ')}`];
    if (await this.notify('READY=1', `MAINPID=${process.pid}`, ...text)) this.hasHeard = true;
  }

  async reloading(): Promise<void> {
    const now = process.hrtime.bigint() / 1000n;
    await this.notify('RELOADING=1', `MONOTONIC_USEC=${now}`, 'STATUS=Reloading');
  }

  /**
   * Starts sending WATCHDOG=1. A timer does that, so that systemd notices when the event loop is
   * blocked.
   */
  feedWatchdog(): void {
    const { WATCHDOG_USEC, WATCHDOG_PID = process.pid } = process.env;
    const ms = Number(WATCHDOG_USEC) / 1000 / FEEDS_PER_WATCHDOG;
    if (!(ms > 0) || Number(WATCHDOG_PID) !== process.pid) return;
    this.feeding = setInterval(() => this.notify('WATCHDOG=1'), Math.min(ms, MAX_DELAY)).unref();
  }

  /** A successor is the main process now, and a hang of its own must not be hidden. */
  stopFeeding(): void {
    clearInterval(this.feeding);
  }
}
