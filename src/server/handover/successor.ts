// Starts and controls the new process of a restart.
import type { ChildProcess } from 'node:child_process';
import type { Socket } from 'node:net';
import { builtin } from '../../common/builtin.js';
import { coded } from '../../common/check.js';
import { isRunning } from '../../common/child.js';
import { MAX_DELAY, noop, within } from '../../common/loop.js';
import { signalProcess } from '../../common/processes.js';
import type { Command } from './command.js';
import { fostered } from './foster.js';
import { Channel, VARIABLE, VERSION, type HandedSocket, type Handover } from './protocol.js';
import { keepPipesNonBlocking } from './stdio.js';

/** How long a successor that is not wanted has to finish the requests it took, before SIGKILL. */
const KILL_AFTER = 2000;
/** How long an accepted successor has to tell systemd. */
const RELEASE_TIMEOUT = 10_000;
const CHANNEL = 3;
const OTHER_PROTOCOL = 'speaks another protocol of restart(): stop this process, and start anew';

function failure(what: string, code = 'ERR_CLOSER_RESTART_FAILED'): Error {
  return coded(code, `the successor ${what}`);
}

/** A process started with our listening sockets. */
export class Successor {
  /** The successor, or the shell above it. */
  private readonly child: ChildProcess;
  private readonly fostered: boolean;
  /** Missing if the process could not be started. */
  private readonly channel: Channel | undefined;
  private readonly unblockPipes = keepPipesNonBlocking();
  private knownPid: number | undefined;
  private stopping = false;

  constructor(command: Command, sockets: HandedSocket[], supervised: boolean) {
    const handover: Partial<Handover> = {
      version: VERSION,
      pid: supervised ? undefined : process.pid,
      channel: CHANNEL,
      sockets: sockets.map(({ key, file, systemd }, at) => ({
        fd: CHANNEL + 1 + at,
        key,
        file,
        systemd,
      })),
      confirm: true,
      supervised,
    };
    const plain = { ...command, env: { ...command.env, [VARIABLE]: JSON.stringify(handover) } };
    const { words, cwd, env } = supervised ? fostered(plain, CHANNEL) : plain;
    const [file, ...args] = words;
    // Node marks what it inherits as close-on-exec, so the successor's own children get none of it.
    this.child = builtin('node:child_process').spawn(file!, args, {
      cwd,
      env,
      stdio: ['inherit', 'inherit', 'inherit', 'pipe', ...sockets.map(({ fd }) => fd)],
    });
    this.unblockPipes();
    this.fostered = supervised;
    this.knownPid = supervised ? undefined : this.child.pid;

    const socket = this.child.stdio?.[CHANNEL] as Socket | undefined;
    this.channel = socket && new Channel(socket);
    this.channel?.on('pid', (pid) => (this.knownPid = Number(pid)));
    this.channel?.on('stopping', () => (this.stopping = true));
  }

  get pid(): number {
    return this.knownPid!;
  }

  /**
   * Whether the successor is stopping or has gone, so that it or systemd is waiting for this
   * process to exit.
   */
  get isLeaving(): boolean {
    return this.stopping || !this.channel!.isOpen;
  }

  /** Resolves when it is ready, or when `signal` aborts. Rejects if it ends or is late. */
  whenReady(timeout: number, signal: AbortSignal): Promise<void> {
    return new Promise((resolve, reject) => {
      const settle = (error?: Error): void => {
        clearTimeout(timer);
        listener[Symbol.dispose]();
        if (error) reject(error);
        else resolve();
      };
      const timer = setTimeout(
        () => settle(failure(`was not ready within ${timeout} ms`, 'ERR_CLOSER_RESTART_TIMEOUT')),
        Math.min(timeout, MAX_DELAY),
      );
      const listener = builtin('node:events').addAbortListener(signal, () => settle());
      this.child.on('error', (error) => settle(failure(`could not start: ${error.message}`)));
      this.child.on('exit', (code, by) =>
        settle(failure(`ended with ${by ?? `status ${code}`} before it was ready`)),
      );
      let confirms = false;
      this.channel?.on('confirms', () => (confirms = true));
      this.channel?.on('ready', () =>
        settle(confirms ? undefined : failure(OTHER_PROTOCOL, 'ERR_CLOSER_VERSION')),
      );
    });
  }

  /** Lets the successor take over, and waits until it has. Rejects if it says that it cannot. */
  async accept(): Promise<void> {
    const channel = this.channel!;
    if (this.fostered) await this.endChild('SIGKILL');
    channel.say('accepted');
    const answer = Promise.race([
      channel.next('released').then(noop),
      channel.next('unheard').then(() => 'could not tell systemd of itself'),
      channel.closed.then(() => 'ended as it took over'),
    ]);
    const problem = await within(RELEASE_TIMEOUT, answer);
    if (problem) throw failure(problem);
    this.child.unref();
    channel.unref();
  }

  /** Asks the successor to restart in its turn. Returns false if it cannot be asked. */
  askToRestart(timeout: number): boolean {
    const possible = this.channel!.isOpen;
    if (possible) this.channel!.say('restart', timeout);
    return possible;
  }

  /** Closes the channel to the successor. */
  hangUp(): void {
    this.channel?.close();
  }

  signal(name: NodeJS.Signals): void {
    if (!this.fostered) this.child.kill(name);
    // Once the channel has closed, the pid may be another's.
    else if (this.knownPid && this.channel!.isOpen) signalProcess(this.knownPid, name);
  }

  /**
   * Ends the successor. It may have taken connections already, so it gets SIGTERM before SIGKILL.
   */
  async dismiss(): Promise<void> {
    const timer = setTimeout(() => this.signal('SIGKILL'), KILL_AFTER);
    if (this.fostered && this.channel) {
      if (!this.knownPid) await Promise.race([this.channel.next('pid'), this.channel.closed]);
      this.signal('SIGTERM');
      await this.channel.closed;
    }
    await this.endChild('SIGTERM');
    clearTimeout(timer);
    this.hangUp();
    this.unblockPipes();
  }

  private async endChild(signal: NodeJS.Signals): Promise<void> {
    if (!isRunning(this.child)) return;
    this.child.kill(signal);
    await new Promise((resolve) => this.child.once('exit', resolve));
  }
}
