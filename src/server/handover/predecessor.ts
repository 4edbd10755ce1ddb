import type { Socket } from 'node:net';
import { builtin } from '../../common/builtin.js';
import { coded } from '../../common/check.js';
import { afterPoll, noop } from '../../common/loop.js';
import type { Closer, Release } from '../../types.js';
import {
  ACCEPTED,
  onLine,
  READY,
  VARIABLE,
  VERSION,
  type HandedSocket,
  type Handover,
} from './protocol.js';

/** The process whose `restart` started this one. */
export class Predecessor {
  /** Until it has accepted this process, it may yet serve on, and the sockets stay its own. */
  accepted = false;
  readonly #handover: Handover;
  readonly #restoreSigterm: Release;
  #channel: Socket | undefined;

  private constructor(closer: Closer, handover: Handover) {
    this.#handover = handover;
    // The predecessor gives up with SIGTERM. No load balancer needs a `delay` for that.
    this.#restoreSigterm = closer.onSignal('SIGTERM', () => void closer.close());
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
    if (handover.version === VERSION) return new Predecessor(closer, handover);
    const message = `${VARIABLE} has version ${handover.version}, and this release reads ${VERSION}`;
    throw coded('ERR_CLOSER_VERSION', `${message}: stop the old process and start anew`);
  }

  get sockets(): HandedSocket[] {
    return this.#handover.sockets;
  }

  /** Says that this process is ready, and waits to be accepted. A dead predecessor cannot object. */
  async offer(): Promise<void> {
    const channel = new (builtin('node:net').Socket)({ fd: this.#handover.channel });
    this.#channel = channel.on('error', noop);
    await new Promise<void>((resolve) => {
      onLine(channel, ACCEPTED, resolve);
      // If it took this process with it as it went, its signal is on the way.
      channel.on('close', () => afterPoll().then(resolve)).write(READY);
    });
    this.accepted = true;
    this.#restoreSigterm();
  }

  /** Lets the predecessor begin its shutdown. */
  release(): void {
    this.#channel?.destroy();
  }
}
