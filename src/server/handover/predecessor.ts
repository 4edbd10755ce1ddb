// The successor's side of a restart. protocol.ts describes the steps.
import { builtin } from '../../common/builtin.js';
import { coded } from '../../common/check.js';
import { linkOf } from '../../common/link.js';
import { afterPoll, within } from '../../common/loop.js';
import type { Closer, Release } from '../../types.js';
import { Channel, VARIABLE, VERSION, type HandedSocket, type Handover } from './protocol.js';

/** What is kept of the deadline when the wait for a predecessor is given up. */
const MARGIN = 200;

/** The process whose `restart` started this one. */
export class Predecessor {
  private readonly restoreSigterm: Release;
  private channel: Channel | undefined;
  private hasGivenWay = false;

  private constructor(
    private readonly closer: Closer,
    private readonly handover: Handover,
  ) {
    // The predecessor gives up with SIGTERM. No load balancer needs a `delay` for that.
    this.restoreSigterm = closer.onSignal('SIGTERM', () => void closer.close());
  }

  /** Takes the handover out of the environment, where child processes would inherit it. */
  static find(closer: Closer): Predecessor | undefined {
    const text = process.env[VARIABLE];
    if (text === undefined) return undefined;
    delete process.env[VARIABLE];
    let handover: Handover;
    try {
      handover = JSON.parse(text) as Handover;
      if (handover.pid !== process.ppid) return undefined;
    } catch {
      throw coded('ERR_CLOSER_HANDOVER', `${VARIABLE} is set, but not by restart()`);
    }
    if (handover.version === VERSION && handover.confirm) return new Predecessor(closer, handover);
    throw coded(
      'ERR_CLOSER_VERSION',
      'the old process speaks another protocol of restart(): stop it, and start anew',
    );
  }

  get sockets(): HandedSocket[] {
    return this.handover.sockets;
  }

  /**
   * Whether the predecessor has handed over. Until then it may yet serve on, and the sockets stay
   * its own.
   */
  get gaveWay(): boolean {
    return this.hasGivenWay;
  }

  /** Says that this process is ready, and waits to be accepted. A dead predecessor cannot object. */
  async offer(): Promise<void> {
    const socket = new (builtin('node:net').Socket)({ fd: this.handover.channel });
    const channel = (this.channel = new Channel(socket));
    channel.say('confirms');
    channel.say('ready');
    // If the predecessor has gone and taken this process with it, a signal is on its way, so poll
    // once more.
    await Promise.race([channel.next('accepted'), channel.closed.then(afterPoll)]);
  }

  /**
   * Takes the sockets over. Throws if systemd knew the predecessor, and has not `heard` of this
   * process.
   */
  takeOver(heard: boolean): void {
    const channel = this.channel!;
    if (this.handover.supervised && !heard && channel.isOpen) {
      channel.say('unheard');
      throw coded('ERR_CLOSER_RESTART_FAILED', 'systemd cannot be told of this process');
    }
    this.hasGivenWay = true;
    this.restoreSigterm();
  }

  /**
   * Lets the predecessor begin its shutdown. `restart` is called if the predecessor passes on a
   * later request for one.
   */
  release(restart: (timeout: number) => void): void {
    const channel = this.channel!;
    channel.on('restart', (timeout) => restart(Number(timeout)));
    channel.say('released');
    channel.unref();
    if (this.handover.supervised) this.outlive(channel);
  }

  /** With KillMode=mixed, systemd kills all that is left when the main process has gone. */
  private outlive(channel: Channel): void {
    const closer = this.closer;
    linkOf(closer)
      .signal()
      .addEventListener('abort', () => channel.say('stopping'));
    const wait = (): unknown =>
      within(Math.max(0, linkOf(closer).timeLeft() - MARGIN), channel.closed);
    const options = { name: 'predecessor', priority: -Infinity, timeout: Infinity };
    void channel.closed.then(closer.bind(({ cause }) => cause.type !== 'exit' && wait(), options));
  }
}
