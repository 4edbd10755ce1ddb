import type { Writable } from 'node:stream';
import { mayHoldOutput } from '../../closeables/stream.js';
import { builtin, isLoaded, isNode } from '../../common/builtin.js';
import { activeHandles } from '../../common/handles.js';
import { noop, sleep } from '../../common/loop.js';
import { isBrokenPipe } from '../../scope/stop.js';

/** Writes to stderr. If that is a closed pipe, the line is lost and no further error comes of it. */
export function printLine(line: string): void {
  const { stderr } = process;
  stderr.write(`${line}\n`, (error) => {
    if (error && stderr.listenerCount('error') === 0) stderr.once('error', noop);
  });
}

/** Whether NODE_DEBUG names this package. */
export function debugging(): boolean {
  const sections = process.env.NODE_DEBUG?.toLowerCase().split(',') ?? [];
  return sections.includes('closer') || sections.includes('*');
}

/** What stdout and stderr are made with: on a pipe or terminal, on a file, and in a worker thread. */
const OUTPUT_MODULES = ['net', 'internal/fs/sync_write_stream', 'internal/worker/io'];

/**
 * Those of stdout and stderr that hold output which `process.exit()` would cut off. Node makes them
 * when they are first read, which takes milliseconds, and has no public way to ask whether it has.
 * They cannot exist before their module is loaded, though.
 */
export function unflushed(): Writable[] {
  if (isNode && !OUTPUT_MODULES.some(isLoaded)) return [];
  return [process.stdout, process.stderr].filter(mayHoldOutput);
}

/** Whether a worker thread that keeps the process alive may be printing through our streams. */
export function hasThreads(): boolean {
  if (!isLoaded('internal/worker')) return false;
  const isPiped = [process.stdout, process.stderr].some((it) => it.listenerCount('unpipe') > 0);
  return isPiped && activeHandles().some((handle) => 'postMessage' in handle);
}

const THREAD_POLL = 5;
const THREAD_LULL = 20;
const THREAD_POLLS = 200;

/**
 * A thread sends its next lines only when we have taken the last, and nothing tells how many it
 * holds. So this waits until none has come for 0.1 s, for 1 s at most.
 */
export async function threadsFallSilent(): Promise<void> {
  const written = (): string =>
    [process.stdout, process.stderr]
      .map(({ bytesWritten, fd }) => bytesWritten ?? (fd && builtin('node:fs').fstatSync(fd).size))
      .join();
  for (let polls = 0, lull = 0; lull < THREAD_LULL && polls < THREAD_POLLS; polls++) {
    const before = written();
    await sleep(THREAD_POLL);
    lull = written() === before ? lull + 1 : 0;
  }
}

export function terminalHasGone(error: unknown): boolean {
  return (
    isBrokenPipe(error) &&
    (error as NodeJS.ErrnoException).code === 'EIO' &&
    lostTerminals().length > 0
  );
}

/** Whether `error` only says that our terminal has closed, or that a reader such as `head` has had enough. */
export function stdioHasGone(error: unknown): boolean {
  if (!isBrokenPipe(error)) return false;
  if ((error as NodeJS.ErrnoException).code === 'EIO') return terminalHasGone(error);
  // They reset the public `errored` before they emit the error.
  const streams = [process.stdout, process.stderr] as {
    _writableState?: { errorEmitted: boolean };
  }[];
  return streams.some((stream) => stream._writableState?.errorEmitted);
}

/** Those of the descriptors 0 to 2 whose terminal has closed. Such a one fails even an empty write. */
export function lostTerminals(): number[] {
  const fs = builtin('node:fs');
  return [0, 1, 2].filter((fd) => {
    try {
      if (fs.fstatSync(fd).isCharacterDevice() && !builtin('node:tty').isatty(fd))
        fs.writeSync(fd, '');
      return false;
    } catch (error) {
      return (error as NodeJS.ErrnoException).code === 'EIO';
    }
  });
}
