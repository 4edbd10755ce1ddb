// What the private list of Node's loaded modules tells. Asking the modules themselves would load
// them, which takes milliseconds.
import { runtime } from './features.js';

/** Bun and Deno list no module. */
function isLoaded(name: string): boolean {
  const { moduleLoadList } = process as { moduleLoadList?: string[] };
  return moduleLoadList?.includes(`NativeModule ${name}`) === true;
}

/** What stdout and stderr are made with on a file, and in a worker thread. Node lists neither as a handle. */
const UNLISTED_OUTPUT = ['internal/fs/sync_write_stream', 'internal/worker/io'];

/** Which of Node's parts the program has used so far. */
export const hasUsed = {
  /** False only if no socket, pipe or terminal stream can exist. */
  net: (): boolean => !runtime.listsInternals || isLoaded('net'),
  /** False only if `process.stdout` and `process.stderr` have not been made. */
  output: (): boolean => hasUsed.net() || hasUsed.unlistedOutput(),
  /** False only if each of the two is either listed as a handle, or has not been made. */
  unlistedOutput: (): boolean => !runtime.listsInternals || UNLISTED_OUTPUT.some(isLoaded),
  cluster: (): boolean => isLoaded('cluster'),
  threads: (): boolean => isLoaded('internal/worker'),
  testRunner: (): boolean => isLoaded('internal/test_runner/harness'),
  /** This code itself runs in a worker thread. */
  threadSetup: (): boolean => isLoaded('internal/process/worker_thread_only'),
};
