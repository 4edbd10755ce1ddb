// The private side of the IPC channel between a parent and a forked child. Node gives a message
// whose `cmd` starts with NODE_ to 'internalMessage' listeners alone, so the application sees none
// of ours.
import type { ChildProcess } from 'node:child_process';
import { safely } from '../common/check.js';
import { noop } from '../common/loop.js';
import { platform } from '../common/platform.js';
import { runtime } from './features.js';

const CMD = 'NODE_EXIT_CLOSER';

/**
 * A child says `stopping` when it gets a signal. Under `auto`, a cluster's worker says `serving`
 * when it listens, its primary says `drain` at a signal, and the worker answers `drained`.
 */
interface Message {
  cmd?: string;
  say: 'stopping' | 'serving' | 'drain' | 'drained';
  signal?: NodeJS.Signals;
}

type Peer = ChildProcess | NodeJS.Process;

export function sendToKin(peer: Peer, say: Message['say'], signal?: NodeJS.Signals): void {
  // In a worker thread `connected` may throw.
  safely(() => peer.connected && (peer as ChildProcess).send({ cmd: CMD, say, signal }, noop));
}

/** Returns the way to stop listening. */
export function hearFromKin(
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
  if (runtime.hasInternalMessages) sendToKin(process, 'stopping');
}

/**
 * Node keeps a forked child alive while it counts any listener for 'message' or 'disconnect'. The
 * public `channel.unref()` would switch that count off for the program's own listeners as well, so
 * ours are taken out of it through these private methods. Bun lacks them.
 */
interface CountedChannel {
  readonly fd?: number;
  unref?(): void;
  refCounted?(): void;
  unrefCounted?(): void;
}

/** The IPC channel to the parent, if this is a forked process that is still connected. */
export function channelToParent(): CountedChannel | undefined {
  // In a worker thread these can be getters that throw.
  return safely(() => (process.connected ? (process.channel as CountedChannel) : undefined));
}

/** Whether node:cluster or pm2 listens on the channel, which then holds the event loop whatever the program does. */
export function isManagedWorker(): boolean {
  return platform.clusterWorker || platform.pm2;
}

/**
 * Calls `listener` when a cluster's primary calls `worker.disconnect()`, before Node acts on that. The
 * public 'disconnect' event follows only when every connection has closed. Returns the way to stop.
 */
export function onDisconnectRequest(listener: () => void): () => void {
  const emitter: NodeJS.EventEmitter = process;
  const onMessage = ({ cmd, act }: { cmd?: string; act?: string }): unknown =>
    cmd === 'NODE_CLUSTER' && act === 'disconnect' && listener();
  emitter.prependListener('internalMessage', onMessage);
  return () => emitter.off('internalMessage', onMessage);
}
