// Ends a writable stream, and waits until its data has arrived.
import type { Duplex, Writable } from 'node:stream';
import { builtin } from '../common/builtin.js';
import { hasMethod } from '../common/check.js';
import type { Context } from '../common/closing.js';
import {
  delivered,
  destinationsOf,
  dropLateWrites,
  hasEndedOutput,
  isEnded,
  passesOn,
  transforms,
} from '../foreign/index.js';
import { flush, holdsOutput, readableState } from '../runtime/streams.js';

function isStdoutOrStderr(stream: Writable): boolean {
  const { fd } = stream as { fd?: unknown };
  if (fd !== undefined) return fd === 1 || fd === 2;
  // In a worker thread the two have no descriptor.
  if (builtin('node:worker_threads').isMainThread) return false;
  return stream === process.stdout || stream === process.stderr;
}

/**
 * Whether a transform has ended and all its output has been read. Not every transform destroys
 * itself then.
 */
function hasPassedAllOn(stream: Writable): boolean {
  return readableState(stream)?.endEmitted === true && isEnded(stream) && passesOn(stream);
}

/**
 * The destinations that each stream last had. Node forgets a destination that fails, and we need
 * its error.
 */
const lastPiped = new WeakMap<Writable, Writable[]>();

/**
 * Records where `stream` is piped to, now and later: each new pipe starts with a 'resume' event.
 */
export function rememberDestinations(stream: Writable): void {
  if (lastPiped.has(stream) || !transforms(stream)) return;
  lastPiped.set(stream, destinationsOf(stream));
  stream.on('resume', () => {
    const destinations = destinationsOf(stream);
    if (destinations.length > 0) lastPiped.set(stream, destinations);
  });
}

/** Throws if `stream` has lost its pipes, and so its output has nowhere to go any more. */
function assertIsRead(stream: Writable): void {
  const piped = lastPiped.get(stream) ?? [];
  const readers =
    destinationsOf(stream).length + stream.listenerCount('data') + stream.listenerCount('readable');
  if (piped.length === 0 || readers > 0 || (stream as Duplex).readableFlowing) return;
  throw (
    piped.find(({ errored }) => errored)?.errored ??
    new Error('nothing reads the stream: the destination of its pipe has failed or closed')
  );
}

/** Ends `stream` and waits for its data. It is never destroyed, which would lose that data. */
export function closeStream(stream: Writable, context: Context): Promise<void> | undefined {
  if (isStdoutOrStderr(stream)) return holdsOutput(stream) ? flush(stream) : undefined;
  if (stream.destroyed || hasPassedAllOn(stream)) return undefined;
  assertIsRead(stream);
  if (!stream.writableEnded && !hasEndedOutput(stream)) {
    stream.end();
    if (hasMethod(stream, 'write')) dropLateWrites(stream, context);
  }
  return delivered(stream);
}

/** Node's own disposers would destroy the stream. Each is on a prototype that has `cork` or `unpipe`. */
export function hasOwnDisposer(stream: object): boolean {
  let owner = stream;
  while (owner && !Object.hasOwn(owner, Symbol.asyncDispose)) owner = Object.getPrototypeOf(owner);
  return Boolean(owner) && !Object.hasOwn(owner, 'cork') && !Object.hasOwn(owner, 'unpipe');
}

/** Calls the stream's own disposer, and ends the stream if that has not. */
export async function disposeStream(stream: Writable, context: Context): Promise<void> {
  await (stream as Writable & AsyncDisposable)[Symbol.asyncDispose]();
  await closeStream(stream, context);
}
