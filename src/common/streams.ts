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
  type Pipes = Writable | Writable[] | null;
  // readable-stream 3 has no array for a single one, and streamx can have only one.
  const state = (stream as { _readableState?: { pipes?: Pipes; pipeTo?: Pipes } })._readableState;
  return [state?.pipes ?? state?.pipeTo ?? []].flat();
}

/** Whether `end` has been called. streamx does not tell, but its pipes always end their destination. */
export function isEnded(stream: Writable): boolean {
  const { _writableState: state } = stream as { _writableState?: { ending?: boolean } };
  return stream.writableEnded ?? state?.ending ?? '_duplexState' in stream;
}

/** A socket's readable side is the peer's to end. A transform's holds what was written. */
export function transforms(stream: Writable): boolean {
  // What stream.compose and Duplex.from make has no mark but its class.
  const composed = /^Duplex(ify)?$/.test(stream.constructor.name);
  // One with no writable side, such as pdfkit's document, makes its own output.
  const produces = !('_writableState' in stream);
  return (
    hasMethod(stream, '_transform') || ((composed || produces) && destinationsOf(stream).length > 0)
  );
}

/** Whether somebody takes the output of `stream`, or has done so. */
export function passesOn(stream: Writable): boolean {
  const isRead =
    ((stream as Duplex).readableFlowing ?? null) !== null || destinationsOf(stream).length > 0;
  return isRead && transforms(stream);
}

/**
 * Resolves once `ended` has, and what `stream` has passed on has reached the end of its pipes. Rejects as
 * soon as one of those fails. Each is watched from now, since some cannot tell later that they have finished.
 */
export async function throughPipes(stream: Writable, ended: Promise<unknown>): Promise<void> {
  const rest = destinationsOf(stream).map((next) => ({ next, done: delivered(next) }));
  await Promise.race([ended, ...rest.map(({ done }) => done.then(() => ended))]);
  await Promise.all(rest.filter(({ next }) => isEnded(next)).map(({ done }) => done));
}

/** Waits until all that `stream` holds has been written, or has passed through its pipes. */
export function delivered(stream: Writable): Promise<void> {
  const readable = passesOn(stream);
  const ended = builtin('node:stream').promises.finished(stream, { readable });
  return readable ? throughPipes(stream, ended) : ended;
}
