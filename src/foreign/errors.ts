// How libraries say that they were cancelled, or that a child process has ended.
import { safely } from '../common/check.js';

interface Thrown extends Error {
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

/**
 * What a shell, or a program with a handler, exits with after a signal. Windows has one code,
 * STATUS_CONTROL_C_EXIT, for Ctrl+C, Ctrl+Break and a console that closes.
 */
const SIGNALS_OF_STATUS: Record<string, string[]> = {
  129: ['SIGHUP'],
  130: ['SIGINT'],
  143: ['SIGTERM'],
  3221225786: ['SIGINT', 'SIGBREAK', 'SIGHUP'],
};

/** What esbuild rejects with when its child process has died. It does not say by which signal. */
const ESBUILD_GONE = /^The service (was stopped|is no longer running)\b/;

function causeOf(error: Thrown | undefined): Thrown | undefined {
  return (error?.cause ?? error?.config?.signal?.reason) as Thrown | undefined;
}

/** A getter can make a new `cause` each time. */
const MAX_CHAIN = 100;

/** `error`, its cause, and so on. */
export function chainOf(error: unknown): Thrown[] {
  const links = new Set([error as Thrown]);
  for (const link of links) if (links.size < MAX_CHAIN) links.add(causeOf(link)!);
  return [...links].filter(Boolean);
}

/** The signals that may have ended a child process, if `error` tells of one that this process did not send. */
export function signalsOfChild(error: unknown): string[] {
  const read = (): string[] | undefined => {
    if (ESBUILD_GONE.test((error as Error).message)) return ['SIGINT', 'SIGTERM', 'SIGHUP'];
    // execa leaves `signal` out if the child has exited with a code.
    const child = chainOf(error).find(
      (it) => 'signal' in Object(it) || 'isTerminated' in Object(it),
    );
    if (!child || child.killed || child.timedOut || typeof child.code === 'string')
      return undefined;
    if (typeof child.signal === 'string') return [child.signal];
    return SIGNALS_OF_STATUS[String(child.exitCode ?? child.status ?? child.code)];
  };
  return safely(read) ?? [];
}

/** Node's and the web's, and those of axios, got, Azure, bluebird, workerpool and OpenAI. */
const CANCELLATION = /^(Abort|Cancel|Cancell?ed|Cancellation|APIUserAbort)Error$/;

/** Whether `error` has one of the very names that libraries give a cancellation. */
export function isCancellation(error: unknown): boolean {
  const names = safely(() => [(error as Error).name, (error as Error).constructor?.name]);
  return names?.some((name) => CANCELLATION.test(name)) === true;
}

/**
 * Whether `error` is a cancellation that no time limit has caused. Many libraries say that they were
 * cancelled, but not by what.
 */
export function looksCancelled(error: Error): boolean {
  const isAbort = /AbortError/.test(`${error.name} ${error.constructor?.name}`);
  const timedOut = chainOf(error).some(({ name }) => name === 'TimeoutError');
  return isCancellation(error) && !timedOut && (isAbort || !causeOf(error));
}
