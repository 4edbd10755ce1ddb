// Tells the errors that a stop causes from failures. Reading a thrown value may throw in turn.
import { reasons } from '../common/reasons.js';
import { walk } from '../common/tree.js';
import type { Cause } from '../types.js';

interface Thrown extends Error {
  errors?: unknown;
  /** axios */
  config?: { signal?: AbortSignal };
  /** child_process and execa */
  signal?: unknown;
  status?: unknown;
  code?: unknown;
  exitCode?: unknown;
  killed?: boolean;
  timedOut?: boolean;
}

/** What a shell, or a program with a handler, exits with after a signal. */
const SIGNAL_OF_STATUS: Record<string, string> = { 129: 'SIGHUP', 130: 'SIGINT', 143: 'SIGTERM' };

function causeOf(error: Thrown | undefined): Thrown | undefined {
  return (error?.cause ?? error?.config?.signal?.reason) as Thrown | undefined;
}

/** `error`, its cause, and so on. */
function chainOf(error: unknown): Thrown[] {
  const seen = new Set([error]);
  const links = walk(error as Thrown, (link) => {
    const cause = causeOf(link);
    return seen.has(cause) ? [] : (seen.add(cause), [cause!]);
  });
  return links.filter(Boolean);
}

function safely<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}

/** Whether the stop of some scope gave rise to `error`, however it was wrapped. */
export function comesFromScope(error: unknown): boolean {
  return safely(() => chainOf(error).some((link) => reasons.has(link))) === true;
}

/** The signal that ended a child process, if `error` tells of one that this process did not send. */
function signalOfChild(error: unknown): string | undefined {
  return safely(() => {
    const child = chainOf(error).find((link) => 'signal' in Object(link));
    if (!child || child.killed || child.timedOut || typeof child.code === 'string')
      return undefined;
    if (typeof child.signal === 'string') return child.signal;
    return SIGNAL_OF_STATUS[String(child.exitCode ?? child.status ?? child.code)];
  });
}

/** Whether `error` says that the other end of a pipe or of a terminal has gone. */
export function isBrokenPipe(error: unknown): boolean {
  const isBroken = ({ code, syscall }: NodeJS.ErrnoException): boolean =>
    code === 'EPIPE' ? syscall === 'write' : code === 'EIO' && syscall !== undefined;
  return safely(() => isBroken(error as NodeJS.ErrnoException)) === true;
}

/** A signal to our whole group that has ended a child, a reader or the terminal is still on its way to us. */
export function mayPrecedeSignal(error: unknown): boolean {
  return signalOfChild(error) !== undefined || isBrokenPipe(error);
}

/** Many libraries say that they were cancelled, and not by what. */
function isCancellation(error: Thrown): boolean {
  const names = `${error.name} ${error.constructor?.name} `;
  return names.includes('AbortError ') || (/Cancel\w*Error /.test(names) && !causeOf(error));
}

/** Whether `error` is only how work stops, in a scope that has `cause` and whose signal `aborted`. */
export function isStop(error: unknown, cause: Cause | undefined, aborted: boolean): boolean {
  const one = (each: unknown): boolean | undefined => {
    // A Ctrl+C reaches the children too.
    if (cause?.type === 'signal' && signalOfChild(each) === cause.signal) return true;
    return aborted && (comesFromScope(each) || safely(() => isCancellation(each as Thrown)));
  };
  const members = safely(() => (error as Thrown).errors);
  return Boolean(one(error) || (Array.isArray(members) && members[0] && members.every(one)));
}
