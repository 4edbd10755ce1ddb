import type { ChildProcess } from 'node:child_process';
import { hasMethod, isThenable } from '../common/check.js';
import { isRunning } from '../common/child.js';
import { LINK, linkOf } from '../common/link.js';
import type { Closeable, Hook, Scope } from '../types.js';
import { closeStream, isWritable } from './stream.js';

type Context = Parameters<Hook>[0];

const METHODS = [Symbol.asyncDispose, Symbol.dispose, 'close'];

function isChildProcess(value: unknown): value is ChildProcess {
  return hasMethod(value, 'kill') && hasMethod(value, 'once') && 'signalCode' in (value as object);
}

export function isCloseable(value: unknown): value is Closeable {
  return isWritable(value) || isChildProcess(value) || METHODS.some((key) => hasMethod(value, key));
}

function stopChild(child: ChildProcess, { cause, signal }: Context): Promise<unknown> | undefined {
  if (!isRunning(child)) return;
  child.kill('SIGTERM');
  // process.exit() cannot wait, but that is no reason to deny the child its own cleanup.
  if (cause.type === 'exit') return;
  const kill = (): boolean => child.kill('SIGKILL');
  if (signal.aborted) kill();
  else signal.addEventListener('abort', kill);
  return new Promise((resolve) => child.once('exit', resolve));
}

/** Node's servers, sockets, directories, databases and web streams object to a second close. */
function rethrowUnlessClosed(error: unknown): void {
  const { code, message } = Object(error) as NodeJS.ErrnoException;
  const closed =
    code === 'ERR_INVALID_STATE'
      ? /closed|not open/.test(message)
      : /^ERR_(\w+_NOT_RUNNING|DIR_CLOSED|USE_AFTER_CLOSE)$/.test(String(code));
  if (!closed) throw error;
}

/** Closes `target` in the way that suits it. Returns a promise only if there is something to wait for. */
export function close(target: Closeable, context: Context): unknown {
  if (isWritable(target)) return closeStream(target);
  if (isChildProcess(target)) return stopChild(target, context);
  if (context.cause.type === 'exit' && LINK in target) {
    const link = linkOf(target as unknown as Scope);
    if (link.closeNow) return link.closeNow(context.cause, 'process.exit()');
  }
  const method = METHODS.find((key) => hasMethod(target, key))!;
  try {
    const result = (target as unknown as Record<PropertyKey, () => unknown>)[method]!();
    return isThenable(result) ? result.then(undefined, rethrowUnlessClosed) : undefined;
  } catch (error) {
    return rethrowUnlessClosed(error);
  }
}
