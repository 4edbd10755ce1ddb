// The private state of streams, for what their public properties do not tell.
import type { Writable } from 'node:stream';
import { hasMethod, isThenable, safely } from '../common/check.js';
import { attempt, noop } from '../common/loop.js';
import { bySymbol } from '../common/symbols.js';
import { runtime } from './features.js';

/** Node's own fields. readable-stream copies them, and other packages have some of them. */
export interface StreamState {
  length?: number;
  autoDestroy?: boolean;
  /** On the writable side, `end` has been called. */
  ending?: boolean;
  /** On the readable side, the source has ended, even if its last data is unread. */
  ended?: boolean;
  endEmitted?: boolean;
  finished?: boolean;
  errorEmitted?: boolean;
  /** Where the stream is piped to. */
  pipes?: Writable | Writable[] | null;
}

export function readableState(stream: object): StreamState | undefined {
  return (stream as { _readableState?: StreamState })._readableState;
}

export function writableState(stream: object): StreamState | undefined {
  return (stream as { _writableState?: StreamState })._writableState;
}

/**
 * Bun keeps the pending output of stdout and stderr in this private object, and leaves both
 * `writableLength` and the order of callbacks blind to it.
 */
function bunSink(stream: Writable): { flush(): unknown } | undefined {
  const sink = bySymbol<{ flush(): unknown }>(stream, 'kWriteStreamFastPath');
  return hasMethod(sink, 'flush') ? sink : undefined;
}

/** Bun's sink answers `flush` with a promise only if it has something left to write. */
export function holdsOutput(stream: Writable): boolean {
  if (stream.writableLength > 0 || runtime.listsInternals) return stream.writableLength > 0;
  const flushed = safely(() => bunSink(stream)?.flush());
  if (isThenable(flushed)) flushed.then(noop, noop);
  return isThenable(flushed);
}

/** Resolves when what has been written to `stream` is out, or can never be. The stream stays open. */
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
