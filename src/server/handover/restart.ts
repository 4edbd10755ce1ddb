// Implements `restart`: the predecessor's side of a handover. protocol.ts describes the steps.
import { builtin } from '../../common/builtin.js';
import { aDuration, checkOptions, coded } from '../../common/check.js';
import { linkOf, serversOfRoot } from '../../common/link.js';
import { noop } from '../../common/loop.js';
import type { Closer } from '../../types.js';
import { noteCommand } from './command.js';
import { obstacle, risk } from './obstacles.js';
import type { Sockets } from './sockets.js';
import { letGoOfPipes } from './stdio.js';
import { Successor } from './successor.js';
import type { Systemd } from './systemd.js';

const READY_TIMEOUT = 60_000;

/** An AbortError, so that it is no failure of the shutdown that caused it. */
function stopping(): Error {
  const error = coded('ERR_CLOSER_STOPPING', 'no restart: this process is shutting down');
  return Object.assign(error, { name: 'AbortError' });
}

/** Starts successors, one attempt at a time, and hands over to the first that gets ready. */
export class Restarter {
  private readonly command = noteCommand();
  private attempt: Promise<number> | undefined;
  /** The successor of the running attempt, once it has been started and so has read its code. */
  private successor: Successor | undefined;
  /**
   * Set if `restart` was called again after the successor had started: the `timeout` of that call.
   */
  private again: number | undefined;

  constructor(
    private readonly closer: Closer,
    private readonly sockets: Sockets,
    private readonly systemd: Systemd,
  ) {}

  restart(options?: { timeout?: number }): Promise<number> {
    const { timeout = READY_TIMEOUT } = checkOptions(options, { timeout: aDuration });
    const why = obstacle();
    if (why) {
      return Promise.reject(
        coded('ERR_CLOSER_RESTART_UNSUPPORTED', `restart() cannot work ${why}`),
      );
    }
    if (!this.attempt) {
      if (this.closer.state !== 'running') return Promise.reject(stopping());
      this.attempt = this.closer.track(this.try(timeout), { name: 'restart' });
    } else if (this.successor) {
      if (this.again === undefined) void this.attempt.catch(noop).then(() => this.repeat());
      this.again = timeout;
    }
    return this.attempt;
  }

  /**
   * Restarts once more, since the later call may have been for newer code. Whichever process serves
   * now does that.
   */
  private repeat(): void {
    const timeout = this.again!;
    this.again = undefined;
    const successor = this.successor;
    if (!this.sockets.handedOver) return void this.restart({ timeout }).catch(noop);
    if (successor!.askToRestart(timeout)) return;
    linkOf(this.closer).warn(`restart() came too late: ask process ${successor!.pid} for it`);
  }

  private async try(timeout: number): Promise<number> {
    const link = linkOf(this.closer);
    const systemd = this.systemd;
    const warning = risk();
    if (warning) link.warn(`restart(): ${warning}`);
    // Calls of the same moment share this attempt, which has started nothing yet.
    await (systemd.heard && systemd.reloading());
    try {
      return await this.handOver(timeout);
    } catch (error) {
      const { name, message } = error as Error;
      if (name !== 'AbortError') {
        link.warn(`restart failed, serving on: ${message}`);
        if (systemd.heard) await systemd.ready(`Restart failed, serving on: ${message}`);
      }
      this.attempt = this.successor = undefined;
      throw error;
    }
  }

  private async handOver(timeout: number): Promise<number> {
    const closer = this.closer;
    const signal = linkOf(closer).signal();
    if (signal.aborted) throw stopping();
    const offered = this.sockets.offer();
    const successor = new Successor(this.command(), offered, this.systemd.heard);
    this.successor = successor;
    // For process.exit() and forceExit(), which do not wait for this function.
    const unbind = closer.bind(
      ({ cause }) => (cause.type === 'exit' ? successor.signal('SIGTERM') : successor.dismiss()),
      { name: 'successor', priority: Infinity },
    );
    try {
      await successor.whenReady(timeout, signal);
      // A shutdown takes the successor with it, but lets it serve during a `delay`.
      if (closer.state !== 'running' && !signal.aborted) {
        await builtin('node:events').once(signal, 'abort');
      }
      if (signal.aborted) throw stopping();
      unbind();
      await this.sockets.handOver(successor.accept());
    } catch (error) {
      await successor.dismiss();
      throw error;
    } finally {
      unbind();
    }

    for (const { server } of offered)
      serversOfRoot().handedOver.set(server, () => successor.isLeaving);
    this.giveWay(successor);
    return successor.pid;
  }

  private giveWay(successor: Successor): void {
    const closer = this.closer;
    const systemd = this.systemd;
    systemd.stopFeeding();
    // Under systemd the channel stays open, since its end tells the successor of our exit.
    if (!systemd.heard)
      closer.bind(() => successor.hangUp(), { name: 'handover', priority: Infinity });
    process.on('exit', letGoOfPipes);
    // Move our listener behind any 'exit' listeners that the hooks have added.
    void closer.done.then(() => process.off('exit', letGoOfPipes).on('exit', letGoOfPipes));
    closer.closeOn(AbortSignal.abort(), 'restart');
    linkOf(closer).info(`process ${process.pid} has handed over to ${successor.pid}`);
  }
}
