import type { Writable } from 'node:stream';
import { builtin } from '../common/builtin.js';
import { delivered, flush, mayHoldOutput } from '../common/streams.js';

function isStdio(stream: Writable): boolean {
  const { fd } = stream as { fd?: unknown };
  if (fd !== undefined) return fd === 1 || fd === 2;
  // In a worker thread the two have no descriptor.
  if (builtin('node:worker_threads').isMainThread) return false;
  return stream === process.stdout || stream === process.stderr;
}

/** Ends `stream` and waits for its data. It is never destroyed, which would lose that data. */
export function closeStream(stream: Writable): Promise<void> | undefined {
  if (isStdio(stream)) return mayHoldOutput(stream) ? flush(stream) : undefined;
  if (stream.destroyed) return undefined;
  if (!stream.writableEnded) stream.end();
  return delivered(stream);
}
