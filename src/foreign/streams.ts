// Follows a stream to the end of its pipes. Node's streams, readable-stream and streamx each show
// their state in their own way.
import type { Duplex, Writable } from 'node:stream';
import { builtin } from '../common/builtin.js';
import { coded, hasMethod } from '../common/check.js';
import type { Context } from '../common/closing.js';
import { currentMarks, isMarkOf } from '../common/marks.js';
import { wrapMethod } from '../common/wrap.js';
import { readableState, writableState, type StreamState } from '../runtime/streams.js';

const LATE_WRITE =
  'was written to after its hook had ended it, and that is lost. Bind it before the hook that writes, or mark the writing as work with track()';

/**
 * Where a transform such as gzip is piped to. Its data is safe only once those have it, and Node
 * has no public list of them.
 */
export function destinationsOf(stream: Writable): Writable[] {
  const state: (StreamState & { pipeTo?: Writable | null }) | undefined = readableState(stream);
  // readable-stream 3 has no array for a single destination, and streamx has only `pipeTo`.
  return [state?.pipes ?? state?.pipeTo ?? []].flat();
}

/** Whether `end` has been called. streamx does not tell, but its pipes always end their destination. */
export function isEnded(stream: object): boolean {
  return (
    (stream as Writable).writableEnded ?? writableState(stream)?.ending ?? '_duplexState' in stream
  );
}

/** Whether a stream that makes its own output has been ended. A second `end` corrupts a document of pdfkit. */
export function hasEndedOutput(stream: Writable & { _ended?: boolean }): boolean {
  return !writableState(stream) && Boolean(stream._ended || readableState(stream)?.ended);
}

/**
 * Whether what is written to `stream` comes out of its readable side, as with gzip. A socket's does
 * not: that side is the peer's.
 */
export function transforms(stream: Writable): boolean {
  // A stream from stream.compose or Duplex.from can be told only by the name of its class.
  const composed = /^Duplex(ify)?$/.test(stream.constructor.name);
  // A stream with no writable side, such as pdfkit's document, makes its own output.
  const produces = !writableState(stream);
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
 * Resolves once `ended` has resolved and the output of `stream` has reached the end of its pipes.
 * Rejects as soon as a destination fails. Each destination is watched from now on, since some
 * cannot tell afterwards that they have finished.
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

/**
 * Drops the writes that come after the end. Node would destroy `stream` at the first, with all that it
 * has yet to write. A source that is piped to the stream only pauses, and any other write is a
 * failure. It is only a warning where plain Node would not have made it, as for a timer after a signal.
 */
export function dropLateWrites(stream: Writable, { cause, warn, failLate }: Context): void {
  const isPipedTo = stream.listenerCount('unpipe') > 0;
  let hasFailed = false;
  wrapMethod(stream, 'write', (write) => (...args: unknown[]): boolean => {
    // Some streams' `end` only queues the end, behind writes of their own, which must still go through.
    if (!isEnded(stream)) return Reflect.apply(write, stream, args);
    const callback = args.find((each) => typeof each === 'function');
    if (callback)
      process.nextTick(callback, coded('ERR_STREAM_WRITE_AFTER_END', 'write after end'));
    if (hasFailed || isPipedTo) return false;
    hasFailed = cause.type === 'end' || isMarkOf('hook', currentMarks()[0]);
    if (hasFailed) failLate(coded('ERR_STREAM_WRITE_AFTER_END', `it ${LATE_WRITE}`));
    else warn(LATE_WRITE);
    return false;
  });
  // `pipeline` takes the close of a stream whose source goes on for a failure, and destroys the rest.
  if (isPipedTo && passesOn(stream)) {
    for (const state of [readableState(stream), writableState(stream)])
      if (state) state.autoDestroy = false;
  }
}
