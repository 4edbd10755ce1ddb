// Finds the output that an exit would cut off: that of stdout and stderr, and that of worker
// threads.
import type { Writable } from 'node:stream';
import { builtin } from '../../common/builtin.js';
import { sleep } from '../../common/loop.js';
import { activeHandles } from '../../runtime/handles.js';
import { hasUsed } from '../../runtime/modules.js';
import { mayHoldOutput } from '../../runtime/streams.js';

/**
 * Those of stdout and stderr that hold output which `process.exit()` would cut off. Reading
 * `process.stdout` makes the stream, which takes milliseconds, so that is avoided where it cannot
 * exist yet.
 */
export function unflushed(): Writable[] {
  if (!hasUsed.output()) return [];
  return [process.stdout, ...(stderrMayHoldOutput() ? [process.stderr] : [])].filter(mayHoldOutput);
}

/** Many programs use only stdout. A stderr on a pipe or terminal is listed once it exists, or if it is unref'd, its write is. */
function stderrMayHoldOutput(): boolean {
  return (
    hasUsed.unlistedOutput() ||
    activeHandles().some(({ fd }) => fd === 2) ||
    process.getActiveResourcesInfo().join().includes('Write')
  );
}

/** How much has gone to stdout and to stderr. */
function written(): number[] {
  const sizeOf = (fd: number): number => (fd && builtin('node:fs').fstatSync(fd).size) || 0;
  return [process.stdout, process.stderr].map((it) => it.bytesWritten ?? sizeOf(it.fd));
}

/** Whether a worker thread may be printing through our streams. A loader's thread is piped there too. */
export function hasThreads(): boolean {
  if (!hasUsed.threads()) return false;
  const loaders = Number(hasUsed.loaderThread());
  if (![process.stdout, process.stderr].some((it) => it.listenerCount('unpipe') > loaders))
    return false;
  // A thread is listed only while someone listens for its messages.
  return written().some(Boolean) || activeHandles().some((handle) => 'postMessage' in handle);
}

const THREAD_POLL = 5;
const THREAD_LULL = 20;
const THREAD_POLLS = 200;

/**
 * A thread sends its next lines only when we have taken the last, and nothing tells how many it
 * holds. So this waits until none has come for 0.1 s, for 1 s at most.
 */
export async function threadsFallSilent(): Promise<void> {
  for (let polls = 0, lull = 0; lull < THREAD_LULL && polls < THREAD_POLLS; polls++) {
    const before = String(written());
    await sleep(THREAD_POLL);
    lull = String(written()) === before ? lull + 1 : 0;
  }
}
