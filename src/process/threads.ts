// Closes the worker threads that use this package, when the main thread shuts down. They talk on a
// BroadcastChannel, which is opened only once there is a thread.
import type { MessagePort, Worker } from 'node:worker_threads';
import { builtin } from '../common/builtin.js';
import { afterPoll, within } from '../common/loop.js';
import { threadCloser } from '../common/shared.js';
import { runtime } from '../runtime/features.js';
import { hasUsed } from '../runtime/modules.js';
import { noteThread } from '../runtime/open.js';
import { describe } from '../scope/describe.js';
import type { Lifecycle } from '../scope/lifecycle.js';
import type { Cause } from '../types.js';
import type { History } from './ending/history.js';

const TIME_TO_ANSWER = 250;

/**
 * A thread says `here` at its first use of the package, and again if a parent asks `who`. It answers
 * `close` with `closing`, and says `closed` when its hooks have run.
 */
type Message =
  | { say: 'who' }
  | { say: 'close'; id: number; cause: Cause; ms: number }
  | { say: 'here' | 'closing' | 'closed'; id: number; failure?: string };

interface Channel {
  send(message: Message): void;
  /** Takes the messages that have come, without a turn of the event loop. */
  read(): void;
}

function openChannel(onMessage: (message: Message) => void): Channel {
  const { BroadcastChannel, receiveMessageOnPort } = builtin('node:worker_threads');
  const channel = new BroadcastChannel('exit-closer');
  channel.onmessage = (event) => onMessage((event as { data: Message }).data);
  channel.unref();
  return {
    send: (message) => channel.postMessage(message),
    read() {
      if (!runtime.readsBroadcasts) return;
      for (let got; (got = receiveMessageOnPort(channel as unknown as MessagePort));)
        onMessage(got.message);
    },
  };
}

/** In a worker thread: closes `root` when a parent asks. */
export function answerParent(root: Lifecycle, history: History): void {
  const id = builtin('node:worker_threads').threadId;
  const { send } = openChannel((message) => {
    if (message.say === 'who' && root.state !== 'closed') send({ say: 'here', id });
    if (message.say !== 'close' || message.id !== id) return;
    send({ say: root.hasWaits ? 'closing' : 'closed', id });
    if (root.hasWaits) history.byParent(message.cause, message.ms);
  });
  send({ say: 'here', id });
  root.events.on('close', () => {
    const { errors } = root.reporter;
    send({ say: 'closed', id, failure: errors.length > 0 ? describe(errors[0]) : undefined });
  });
}

/** A thread that has said `here`, and has not closed. */
interface Member {
  isClosing: boolean;
  readonly closed: Promise<string | undefined>;
  onClosed(failure: string | undefined): void;
}

class Threads {
  private readonly members = new Map<number, Member>();
  private readonly channel = openChannel((message) => this.onMessage(message));
  private unbind: (() => void) | undefined;

  constructor(private readonly root: Lifecycle) {
    this.channel.send({ say: 'who' });
    root.events.on('drain', this.channel.read);
    threadCloser().api = (id, cause, ms) => this.close(id, cause, ms);
  }

  /** A thread that is terminated has no chance to say that it has closed. */
  watch(thread: Worker): void {
    const id = thread.threadId;
    thread.once('exit', () => (this.channel.read(), this.onMessage({ say: 'closed', id })));
  }

  private onMessage(message: Message): void {
    if (message.say === 'who' || message.say === 'close') return;
    const { say, id, failure } = message;
    const member = this.members.get(id);
    if (!member) return say === 'here' ? this.add(id) : undefined;
    member.isClosing ||= say === 'closing';
    if (say !== 'closed') return;
    this.members.delete(id);
    member.onClosed(failure);
    if (this.members.size === 0) this.unbind = void this.unbind?.();
  }

  private add(id: number): void {
    const { root } = this;
    let onClosed!: Member['onClosed'];
    const closed = new Promise<string | undefined>((resolve) => (onClosed = resolve));
    this.members.set(id, { isClosing: false, closed, onClosed });
    const closeAll = async ({ cause }: { cause: Cause }): Promise<void> => {
      const ms = root.deadline.shareOf(undefined);
      const closing = [...this.members.keys()].map((each) => this.close(each, cause, ms));
      await Promise.allSettled(closing);
      await Promise.all(closing);
    };
    if (!hasUsed.threadSetup())
      this.unbind ??= root.bind(closeAll, { name: 'threads', priority: Infinity });
  }

  private async close(id: number, why: Cause, ms: number): Promise<void> {
    this.channel.read();
    const member = this.members.get(id);
    if (!member) return;
    const cause: Cause = why.type === 'signal' ? why : { type: 'request', by: 'its parent thread' };
    this.channel.send({ say: 'close', id, cause, ms });
    await within(TIME_TO_ANSWER, member.closed);
    await afterPoll();
    if (!member.isClosing && this.members.delete(id))
      return this.root.reporter.warn(
        `thread ${id} has not answered within ${TIME_TO_ANSWER} ms, so its hooks are skipped. Its event loop may be blocked: have it await between its steps`,
        'threads',
      );
    const failure = await member.closed;
    if (failure) throw new Error(`thread ${id} failed to close: ${failure}`);
  }
}

/** While it watches, each thread that has a hook or work is part of the close of `root`. */
export class ThreadWatch {
  private threads: Threads | undefined;

  constructor(private readonly root: Lifecycle) {}

  /** Takes the threads that have started already, and from now on each new one. */
  start(): void {
    if (hasUsed.threads() && !hasUsed.threadSetup()) this.threads ??= new Threads(this.root);
    process.on('worker', this.onThread);
  }

  stop(): void {
    process.off('worker', this.onThread);
  }

  private readonly onThread = (thread: Worker): void => {
    noteThread(thread);
    (this.threads ??= new Threads(this.root)).watch(thread);
  };
}
