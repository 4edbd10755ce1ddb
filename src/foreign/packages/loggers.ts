// Closes the loggers pino and winston, whose streams only look like Node's.
import type { Duplex } from 'node:stream';
import { withCallback, type Callback } from '../../common/callback.js';
import { hasMethod } from '../../common/check.js';
import { after, type Context } from '../../common/closing.js';
import { noop } from '../../common/loop.js';
import { bySymbol } from '../../common/symbols.js';
import { flush, readableState, writableState } from '../../runtime/streams.js';
import { dropLateWrites } from '../streams.js';

/** Whether `thing` is a logger, the module of log4js, or a destination of pino. */
export function isLogger(thing: object): boolean {
  const has = (method: string): boolean => hasMethod(thing, method);
  return ['info', 'warn', 'error'].every(has) || has('getLogger') || has('flushSync');
}

/** pino's destinations and transports, and Node's fs.Utf8Stream. */
interface PinoStream extends NodeJS.EventEmitter {
  fd?: number;
  destroyed?: boolean;
  writing?: boolean;
  _writing?: boolean;
  end(): void;
  flush?(callback: Callback): void;
  flushSync(): void;
}

/** Waits for 'close', since 'finish' comes before a transport's thread has written its file. */
export function closePinoStream(stream: PinoStream, context: Context): unknown {
  if (stream.destroyed) return undefined;
  try {
    // stdout and stderr stay open. A flush would overtake a write that is under way.
    if (stream.fd === 1 || stream.fd === 2) {
      return after(
        () => stream.writing ?? stream._writing,
        context,
        () => stream.flushSync(),
      );
    }
    stream.end();
  } catch (error) {
    // A Utf8Stream has no other way to say that it has closed.
    if (/destroyed/.test((error as Error).message)) return undefined;
    throw error;
  }
  return new Promise((resolve, reject) => stream.once('close', resolve).once('error', reject));
}

/** Writes out any stream that pino takes. */
export function flushPinoStream(stream: PinoStream, context: Context): unknown {
  const { streams } = stream as { streams?: { stream: PinoStream }[] };
  if (streams) return Promise.all(streams.map((each) => flushPinoStream(each.stream, context)));
  if (stream.destroyed) return undefined;
  if (!stream.flushSync) return 'writableLength' in stream && flush(stream as unknown as Duplex);
  // The stream is a transport. At `process.exit()` pino ends a transport by itself.
  if ('worker' in stream)
    return context.signal.aborted || withCallback((done) => stream.flush!(done), true);
  // A flush would overtake a write that is under way, or find the file not yet open.
  const isBusy = (): unknown =>
    !stream.destroyed && (stream._writing || stream.writing || stream.fd === -1);
  return after(isBusy, context, () => stream.destroyed || stream.flushSync());
}

/** The logger stays open, since later hooks and the log of the shutdown may use it. */
export function flushPino(logger: object, context: Context): unknown {
  for (let at = logger; at; at = Object.getPrototypeOf(at) as object) {
    const stream = bySymbol<PinoStream>(at, 'pino.stream');
    if (stream) return flushPinoStream(stream, context);
  }
  return undefined;
}

interface Winston extends Duplex {
  /** A file's transport has a stream for its lines, which is piped to one for the file. */
  transports: (Duplex & { _stream?: Duplex; _dest?: Duplex })[];
}

function holdsLines(stream: Duplex): boolean {
  return Boolean(writableState(stream)?.length || readableState(stream)?.length);
}

/** Such lines wait for a file that was still opening when they were logged, so they have started no I/O to follow. */
export function winstonHoldsLines(logger: object): boolean {
  const { transports } = logger as Winston;
  if (!Array.isArray(transports)) return false;
  const streams = transports.flatMap((each) => [each, each._stream ?? each, each._dest ?? each]);
  return streams.some(holdsLines);
}

/**
 * winston's own `end` ends the transports while lines are still on their way to them, and can miss
 * the 'finish' of the second. So the lines go first, and each transport is watched by itself.
 */
export function closeWinston(logger: Winston, context: Context): unknown {
  const { transports } = logger;
  if (transports.length === 0) return undefined;
  const unfinished = (): boolean =>
    transports.some((each) => writableState(each)?.finished === false);
  return after(
    () => [logger, ...transports].some(holdsLines),
    context,
    () => {
      if (!writableState(logger)?.ended) logger.end();
      dropLateWrites(logger, context);
      return after(unfinished, context, noop);
    },
  );
}
