// Recognises the listeners that Node itself, or tsx, adds to `process`.
import type { Cluster } from 'node:cluster';
import { builtin } from '../common/builtin.js';
import { platform } from '../common/platform.js';

/** In a cluster's worker: whether the one 'message' listener beside `ours` is Node's, and leads to nobody. */
export function onlyClusterHearsMessages(ours: unknown): boolean {
  if (!platform.clusterWorker) return false;
  const { worker } = builtin('node:cluster') as unknown as Cluster;
  const others = process.listeners('message').filter((each) => each !== ours);
  // Node's listener passes each message on to `cluster.worker`.
  const isNodes = others.length === 1 && String(others[0]).includes("this.emit('message'");
  return isNodes && worker!.listenerCount('message') === 0;
}

/** The 'newListener' listener by which Node begins to catch a signal. Bun and Deno have none. */
export function findSignalBinder(): ((event: unknown) => void) | undefined {
  const listeners = (process as NodeJS.EventEmitter).listeners('newListener');
  return listeners.find(({ name }) => name === 'startListeningIfSignal') as () => void;
}

/** tsx hides a listener from `process.listeners`. That tells its launcher of the signal, which otherwise kills us. */
export function hiddenListeners(signal: string): Function[] {
  const emitter: NodeJS.EventEmitter = process;
  const shown = emitter.listeners(signal);
  return emitter.rawListeners(signal).filter((it) => !('listener' in it) && !shown.includes(it));
}
