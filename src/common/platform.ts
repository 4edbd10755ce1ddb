// Tells which system and which kind of process this is.
import type { Cluster } from 'node:cluster';
import { builtin } from './builtin.js';

/**
 * Each is asked anew, so that a test can reach another system's branch by setting
 * `process.platform`.
 */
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
