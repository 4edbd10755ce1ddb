import type { Cluster } from 'node:cluster';
import { builtin } from '../../common/builtin.js';
import { noop } from '../../common/loop.js';
import { platform } from '../../common/platform.js';
import { onlyClusterHearsMessages } from '../../foreign/index.js';
import { channelToParent, onDisconnectRequest } from '../../runtime/ipc.js';

export interface ChannelTarget {
  /** The parent sent the `shutdown` message, as pm2 does. */
  shutdown(): void;
  /** This is a cluster worker, and its primary has let go of it. */
  disconnected(): void;
  /** The primary asks for that, and Node would let the worker's servers finish first. */
  disconnecting(): void;
}

/** Listens to the parent's IPC channel, unnoticed by the program. Returns the way to stop. */
export function listenToParent(target: ChannelTarget): () => void {
  const channel = channelToParent();
  // Where the listeners would keep the child alive, as on Bun, only pm2 is worth that.
  if (!channel || !(channel.unrefCounted || platform.pm2)) return noop;
  const emitter: NodeJS.EventEmitter = process;
  const early: unknown[][] = [];

  // Node holds messages back until somebody listens. Since we do, we hold them in its place.
  const onMessage = (...args: unknown[]): void => {
    const alone = process.listenerCount('message') === 1;
    // A program that listens may have its own meaning for the word.
    if (args[0] === 'shutdown' && (alone || platform.pm2 || onlyClusterHearsMessages(onMessage)))
      target.shutdown();
    else if (alone) early.push(args);
  };
  const replay = (): void => early.splice(0).forEach((args) => emitter.emit('message', ...args));
  const onNewListener = (event: string | symbol): void => {
    if (event === 'message' && early.length) process.nextTick(replay);
  };
  const onDisconnect = (): void => {
    const { worker } = builtin('node:cluster') as unknown as Cluster;
    if (!worker) return;
    // Else node:cluster, whose listener is next, calls process.exit() when the primary has died.
    worker.exitedAfterDisconnect = true;
    target.disconnected();
  };

  const counted = new Map<unknown, string>([
    [onMessage, 'message'],
    [onDisconnect, 'disconnect'],
  ]);
  const attach = (listener: unknown): void => {
    if (!counted.has(listener)) return;
    // First, so that a `once` listener of the program's has not yet removed itself from the count.
    emitter.prependListener(counted.get(listener)!, listener as () => void);
    channel.unrefCounted?.();
  };
  // Node takes one off its count for ours too, as when the program calls removeAllListeners().
  const onRemoveListener = (_event: unknown, listener: unknown): void => {
    if (!counted.has(listener)) return;
    channel.refCounted?.();
    process.nextTick(attach, listener);
  };
  for (const listener of counted.keys()) attach(listener);
  const uncounted = Object.entries({
    newListener: onNewListener,
    removeListener: onRemoveListener,
  });
  for (const [event, listener] of uncounted) emitter.prependListener(event, listener);

  const stopHearingRequests = onDisconnectRequest(target.disconnecting);

  return () => {
    stopHearingRequests();
    for (const [listener, event] of counted) emitter.off(event, listener as () => void);
    for (const [event, listener] of uncounted) emitter.off(event, listener);
    counted.clear();
  };
}
