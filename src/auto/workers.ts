// What a cluster's primary and its workers tell each other. Node gives a message whose `cmd` starts
// with NODE_ to 'internalMessage' listeners alone, so the application sees none of this.
import type { ChildProcess } from 'node:child_process';
import { isRunning } from '../common/child.js';
import { noop } from '../common/loop.js';

const CMD = 'NODE_EXIT_CLOSER';

/** A worker says `serving` and `drained`, and its primary `drain`. */
interface Message {
  cmd?: string;
  say: 'serving' | 'drain' | 'drained';
  signal?: NodeJS.Signals;
}

type Peer = ChildProcess | NodeJS.Process;

export function tell(peer: Peer, say: Message['say'], signal?: NodeJS.Signals): void {
  if (peer.connected) (peer as ChildProcess).send({ cmd: CMD, say, signal }, noop);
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

export function whenWorkerServes(child: ChildProcess, listener: () => void): void {
  hear(child, 'serving', listener);
}

function exitOf(worker: ChildProcess): Promise<unknown> {
  return new Promise((resolve) => (isRunning(worker) ? worker.once('exit', resolve) : resolve(0)));
}

/** Resolves when `worker` has drained, or has gone. */
export function drainWorker(worker: ChildProcess, signal: NodeJS.Signals): Promise<unknown> {
  tell(worker, 'drain', signal);
  return Promise.race([new Promise((resolve) => hear(worker, 'drained', resolve)), exitOf(worker)]);
}

/** For a primary that is to die by the signal. In Node it would never hear of these exits, and so fork no more. */
export function hideExit(worker: ChildProcess): void {
  worker.removeAllListeners('exit').removeAllListeners('disconnect');
}

/** Passes the signal on to a worker that has drained, and resolves when that has ended. */
export function endWorker(worker: ChildProcess, signal: NodeJS.Signals): Promise<unknown> {
  worker.kill(signal);
  return exitOf(worker);
}
