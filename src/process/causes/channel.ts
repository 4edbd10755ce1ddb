import type { Cluster } from 'node:cluster';
import { builtin } from '../../common/builtin.js';
import { safely } from '../../common/check.js';
import { noop } from '../../common/loop.js';
import { platform } from '../../common/platform.js';

/**
 * Node keeps a forked child alive while it counts any listener for 'message' or 'disconnect'. The
 * public `channel.unref()` would switch that count off for the program's own listeners as well, so
 * ours are taken out of it through these private methods.
 */
interface CountedChannel {
  refCounted?(): void;
  unrefCounted?(): void;
}

export interface ChannelTarget {
  /** The parent sent the `shutdown` message, as pm2 does. */
  shutdown(): void;
  /** This is a cluster worker, and its primary has let go of it. */
  disconnected(): void;
  /** The primary asks for that, and Node would let the worker's servers finish first. */
  disconnecting(): void;
}

/** In a cluster's worker, Node has a listener that passes each message on to `cluster.worker`. */
function onlyNodeListens(ours: unknown): boolean {
  if (!platform.clusterWorker) return false;
  const { worker } = builtin('node:cluster') as unknown as Cluster;
  const others = process.listeners('message').filter((each) => each !== ours);
  const isNodes = others.length === 1 && String(others[0]).includes("this.emit('message'");
  return isNodes && worker!.listenerCount('message') === 0;
}

/** Listens to the parent's IPC channel, unnoticed by the program. Returns the way to stop. */
export function listenToParent(target: ChannelTarget): () => void {
  // In a worker thread these can be getters that throw.
  const channel = safely(() => process.connected && (process.channel as CountedChannel));
  // Where the listeners would keep the child alive, as on Bun, only pm2 is worth that.
  if (!channel || !(channel.unrefCounted || platform.pm2)) return noop;
  const emitter: NodeJS.EventEmitter = process;
  const early: unknown[][] = [];

  // Node holds messages back until somebody listens. Since we do, we hold them in its place.
  const onMessage = (...args: unknown[]): void => {
    const alone = process.listenerCount('message') === 1;
    // A program that listens may have its own meaning for the word.
    if (args[0] === 'shutdown' && (alone || platform.pm2 || onlyNodeListens(onMessage)))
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

  // `worker.disconnect()` in the primary sends this private message. The 'disconnect' event follows
  // only when every connection has closed, which a keep-alive client can put off for ever.
  const onInternalMessage = (message: { cmd?: string; act?: string }): void => {
    if (message.cmd === 'NODE_CLUSTER' && message.act === 'disconnect') target.disconnecting();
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
    internalMessage: onInternalMessage,
  });
  for (const [event, listener] of uncounted) emitter.prependListener(event, listener);

  return () => {
    for (const [listener, event] of counted) emitter.off(event, listener as () => void);
    for (const [event, listener] of uncounted) emitter.off(event, listener);
    counted.clear();
  };
}
