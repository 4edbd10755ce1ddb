// What a parent and its forked children tell each other. Node gives a message whose `cmd` starts
// with NODE_ to 'internalMessage' listeners alone, so the application sees none of this.
import type { ChildProcess } from 'node:child_process';
import { isNode } from './builtin.js';
import { safely } from './check.js';
import { noop } from './loop.js';

const CMD = 'NODE_EXIT_CLOSER';

/** A child says `stopping` at a signal. Under `auto`, a worker says `serving` and `drained`, and its primary `drain`. */
interface Message {
  cmd?: string;
  say: 'stopping' | 'serving' | 'drain' | 'drained';
  signal?: NodeJS.Signals;
}

type Peer = ChildProcess | NodeJS.Process;

export function tell(peer: Peer, say: Message['say'], signal?: NodeJS.Signals): void {
  // In a worker thread `connected` may throw.
  safely(() => peer.connected && (peer as ChildProcess).send({ cmd: CMD, say, signal }, noop));
}

/** Returns the way to stop listening. */
export function hear(
  peer: Peer,
  say: Message['say'],
  listener: (signal: NodeJS.Signals) => void,
): () => void {
  const emitter: NodeJS.EventEmitter = peer;
  const onMessage = (message: Message): unknown =>
    message.cmd === CMD && message.say === say && listener(message.signal!);
  emitter.on('internalMessage', onMessage);
  return () => emitter.off('internalMessage', onMessage);
}

/** A signal is about to end this process, so a parent that has bound it need not send another. */
export function sayStopping(): void {
  if (isNode) tell(process, 'stopping');
}
