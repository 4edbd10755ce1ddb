// Listens for what a parent process can ask over the IPC channel: a shutdown, or a disconnect.
import type { Cluster } from 'node:cluster';
import { builtin } from '../../common/builtin.js';
import { noop } from '../../common/loop.js';
import { platform } from '../../common/platform.js';
import { onlyClusterHearsMessages } from '../../foreign/index.js';
import { channelToParent, onDisconnectRequest } from '../../runtime/ipc.js';

export interface ChannelTarget {
  /** The parent sent the `shutdown` message, as pm2 does. If it `isHeard`, the program listens for messages too. */
  shutdown(isHeard: boolean): void;
  /** This is a cluster worker, and its primary has let go of it. */
  disconnected(): void;
  /**
   * The primary has called `worker.disconnect()`. Node lets the worker's connections finish before
   * it disconnects.
   */
  disconnecting(): void;
}

/** Listens to the parent's IPC channel, unnoticed by the program. Returns the way to stop. */
export function listenToParent(target: ChannelTarget): () => void {
  const channel = channelToParent();
  // On Bun our listeners would keep the child alive. That is acceptable only under pm2, which needs
  // them.
  if (!channel || !(channel.unrefCounted || platform.pm2)) return noop;
  const emitter: NodeJS.EventEmitter = process;
  const early: unknown[][] = [];

  // Node holds messages back until somebody listens. Since we do, we hold them in its place.
  const onMessage = (...args: unknown[]): void => {
    const alone = process.listenerCount('message') === 1;
    // A program that listens may have its own meaning for the word.
    const isHeard = args[0] === 'shutdown' && !alone && !onlyClusterHearsMessages(onMessage);
    if (args[0] === 'shutdown' && (!isHeard || platform.pm2)) target.shutdown(isHeard);
    else if (alone) early.push(args);
  };
  const replay = (): void => early.splice(0).forEach((args) => emitter.emit('message', ...args));
  const onNewListener = (event: string | symbol): void => {
    if (event === 'message' && early.length) process.nextTick(replay);
  };
  const onDisconnect = (): void => {
    const { worker } = builtin('node:cluster') as unknown as Cluster;
    if (!worker) return;
    // Without this flag, node:cluster's listener, which is next, would call process.exit() when the
    // primary has died.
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
  // If the program calls removeAllListeners(), Node takes our listener off its count a second time.
  // So we correct the count, and listen again.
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
