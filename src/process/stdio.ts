import type { Writable } from 'node:stream';
import { flush, mayHoldOutput } from '../closeables/stream.js';
import { isLoaded, isNode } from '../common/builtin.js';
import { noop } from '../common/loop.js';
import type { Deadline } from '../scope/deadline.js';

/**
 * Node makes stdin, stdout and stderr when they are first read, which takes milliseconds, and has
 * no public way to ask whether it has. They cannot exist before their module is loaded, though.
 * A runtime that keeps no such list gets the slow and safe answer.
 */
function mayBeLoaded(name: string): boolean {
  return !isNode() || isLoaded(name);
}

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

/** Those of stdout and stderr that hold output which `process.exit()` would cut off. */
export function unflushed(): Writable[] {
  if (!OUTPUT_MODULES.some(mayBeLoaded)) return [];
  return [process.stdout, process.stderr].filter(mayHoldOutput);
}

/** Waits for their readers, from `start` until `deadline`. Resolves with whether all is out. */
export function flushOutput(deadline: Deadline, start: number): Promise<boolean> {
  return new Promise((resolve) => {
    const stopTimer = deadline.wait(start, undefined, () => resolve(false));
    void Promise.all(unflushed().map(flush))
      .then(stopTimer)
      .then(() => resolve(true));
  });
}

/** Whether `error` is of a write whose reader has gone. */
export function isBrokenPipe(error: unknown): boolean {
  try {
    const { code, syscall } = error as NodeJS.ErrnoException;
    return syscall === 'write' && (code === 'EPIPE' || code === 'EIO');
  } catch {
    return false; // null, or a getter that throws
  }
}

/** Whether `error` only says that a reader such as `head` has had enough of stdout or stderr. */
export function readerHasGone(error: unknown): boolean {
  if (!isBrokenPipe(error)) return false;
  // They reset the public `errored` before they emit the error.
  const streams = [process.stdout, process.stderr] as {
    _writableState?: { errorEmitted: boolean };
  }[];
  return streams.some((stream) => stream._writableState?.errorEmitted);
}
