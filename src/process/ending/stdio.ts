// Writes to stderr, and recognises the errors of a pipe or a terminal that has closed.
import { builtin } from '../../common/builtin.js';
import { safely } from '../../common/check.js';
import { noop } from '../../common/loop.js';
import { writableState } from '../../runtime/streams.js';

/** Writes to stderr. If that is a closed pipe, the line is lost and no further error comes of it. */
export function printLine(line: string): void {
  const { stderr } = process;
  stderr.write(`${line}\n`, (error) => {
    if (error && stderr.listenerCount('error') === 0) stderr.once('error', noop);
  });
}

/** Whether NODE_DEBUG names this package. Without the variable, node:util is not loaded to ask. */
export function debugging(): boolean {
  return Boolean(process.env.NODE_DEBUG) && builtin('node:util').debuglog('closer').enabled;
}

/** Whether `error` says that the other end of a pipe or of a terminal has gone. */
export function isBrokenPipe(error: unknown): boolean {
  const isBroken = ({ code, syscall }: NodeJS.ErrnoException): boolean =>
    code === 'EPIPE' ? syscall === 'write' : code === 'EIO' && syscall !== undefined;
  return safely(() => isBroken(error as NodeJS.ErrnoException)) === true;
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
  // stdout and stderr reset their public `errored` before they emit the error.
  return [process.stdout, process.stderr].some((stream) => writableState(stream)?.errorEmitted);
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
