import type { Cluster } from 'node:cluster';
import { builtin } from './builtin.js';

/** What differs from one place to the next. Tests reach the Windows branches by `process.platform`. */
export const platform = {
  get windows(): boolean {
    return process.platform === 'win32';
  },

  get linux(): boolean {
    return process.platform === 'linux';
  },

  /** Asking loads a module, so avoid it on the common paths. */
  get workerThread(): boolean {
    return !builtin('node:worker_threads').isMainThread;
  },

  get clusterWorker(): boolean {
    return process.send !== undefined && (builtin('node:cluster') as unknown as Cluster).isWorker;
  },

  get pm2(): boolean {
    return process.send !== undefined && process.env.pm_id !== undefined;
  },
};
