// Finds the output that an exit would cut off: that of stdout and stderr, and that of worker
// threads.
import type { Writable } from 'node:stream';
import { immediate, keepAlive, later } from '../../common/loop.js';
import { activeHandles } from '../../runtime/handles.js';
import { hasUsed } from '../../runtime/modules.js';
import { threads } from '../../runtime/open.js';
import { flush, holdsOutput } from '../../runtime/streams.js';

const POLL = 5;
/** In polls: 0.1 s, and 1 s. */
const LULL = 20;
const MAX_POLLS = 200;

/**
 * Those of stdout and stderr that hold output which `process.exit()` would cut off. Reading
 * `process.stdout` makes the stream, which takes milliseconds, so that is avoided where it cannot
 * exist yet.
 */
export function unflushed(): Writable[] {
  if (!hasUsed.output()) return [];
  return [process.stdout, ...(stderrMayHoldOutput() ? [process.stderr] : [])].filter(holdsOutput);
}

/** Many programs use only stdout. A stderr on a pipe or terminal is listed once it exists, or if it is unref'd, its write is. */
function stderrMayHoldOutput(): boolean {
  return (
    hasUsed.unlistedOutput() ||
    activeHandles().some(({ fd }) => fd === 2) ||
    process.getActiveResourcesInfo().join().includes('Write')
  );
}

/** Calls `wake` when what is in stdout and stderr now has been written, unless the result is called first. */
export function whenFlushed(wake: () => void): () => void {
  const streams = unflushed();
  if (streams.length === 0) return later(POLL, wake);
  // The turn lets the deadline come, even if a stream should keep saying that it holds output.
  void Promise.all(streams.map(flush)).then(() => immediate(wake));
  return keepAlive();
}

/**
 * Gives a test of whether a thread that has printed may hold more lines. It sends the next ones only when
 * we have taken the last, and nothing tells how many it holds. So the test holds until none has come for
 * `LULL` polls, and for `MAX_POLLS` at most. Ask it once for each poll.
 */
export function threadsMayPrint(): () => boolean {
  let polls = 0;
  let lull = 0;
  return () => {
    const outputs = [...threads]
      .flatMap(({ stdout, stderr }) => [stdout, stderr])
      .filter((output) => output.readableDidRead);
    if (polls === 0) for (const output of outputs) output.prependListener('data', () => (lull = 0));
    return outputs.length > 0 && ++polls < MAX_POLLS && ++lull < LULL;
  };
}
