import type { Duplex, Writable } from 'node:stream';
import { builtin, isNode } from './builtin.js';
import { hasMethod } from './check.js';
import { attempt, noop } from './loop.js';

/**
 * Bun keeps the pending output of stdout and stderr in this private object, and leaves both
 * `writableLength` and the order of callbacks blind to it.
 */
function bunSink(stream: Writable): { flush(): unknown } | undefined {
  const keys = Object.getOwnPropertySymbols(stream);
  const key = keys.find(({ description }) => description === 'kWriteStreamFastPath');
  const sink = key && (stream as unknown as Record<symbol, { flush(): unknown }>)[key];
  return hasMethod(sink, 'flush') ? sink : undefined;
}

export function mayHoldOutput(stream: Writable): boolean {
  return stream.writableLength > 0 || (!isNode && bunSink(stream) !== undefined);
}

/** Resolves when what has been written to `stream` is out, or can never be. It stays open. */
export function flush(stream: Writable): Promise<void> {
  const sink = bunSink(stream);
  if (sink) return attempt(() => sink.flush()).then(noop, noop);
  return new Promise((resolve) => {
    if (stream.writableLength === 0 || stream.destroyed) return resolve();
    if (stream.writableEnded) return void stream.once('finish', resolve).once('close', resolve);
    while (stream.writableCorked) stream.uncork();
    // Writes complete in order, so an empty one marks the end of those before it.
    stream.write('', () => resolve());
  });
}

/**
 * Where a transform such as gzip is piped to. Its data is safe only once those have it, and Node
 * has no public list of them.
 */
export function destinationsOf(stream: Writable): Writable[] {
  return [...((stream as { _readableState?: { pipes?: Writable[] } })._readableState?.pipes ?? [])];
}

/** A socket's readable side is the peer's to end. A transform's holds what was written. */
function transforms(stream: Writable): boolean {
  // What stream.compose and Duplex.from make has no mark but its class.
  const composed = /^Duplex(ify)?$/.test(stream.constructor.name);
  // One with no writable side, such as pdfkit's document, makes its own output.
  const produces = !('_writableState' in stream);
  return (
    hasMethod(stream, '_transform') || ((composed || produces) && destinationsOf(stream).length > 0)
  );
}

/** Waits until all that `stream` holds has reached the end of the chain of pipes that it starts. */
export async function delivered(stream: Writable): Promise<void> {
  const passesOn = transforms(stream) && (stream as Duplex).readableFlowing !== null;
  const destinations = passesOn ? destinationsOf(stream) : [];
  await builtin('node:stream').promises.finished(stream, { readable: passesOn });
  const ended = destinations.filter((next) => next.writableEnded);
  await Promise.all(ended.map(delivered));
}
