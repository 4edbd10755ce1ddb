// Tells whose code is running: that of a main, a piece of work or a hook. Each is called and awaited
// by a function with a name of its own, its mark, which V8's async stack then shows. Unlike an
// AsyncLocalStorage, that slows no promise.
import { framesOf, wholeSiteOf } from './caller.js';

const MARK = /\bexit-closer:(main|work|hook):\d+/;

let count = 0;
/** The marks whose code has been called and has not returned yet, innermost last. */
const calling: string[] = [];

export function newMark(kind: 'main' | 'work' | 'hook'): string {
  return `exit-closer:${kind}:${++count}`;
}

export function isMarkOf(kind: 'main' | 'hook', mark: string | undefined): boolean {
  return mark?.includes(kind) === true;
}

/** Calls `code` under `mark`, up to its first `await`. */
export function callAs<T>(mark: string, code: () => T): T {
  calling.push(mark);
  try {
    return code();
  } finally {
    calling.pop();
  }
}

/** Calls `awaiter`, an async function. The code that it awaits then runs under `mark`. */
export function awaitAs<T>(mark: string, awaiter: () => Promise<T>): Promise<T> {
  return Object.defineProperty(awaiter, 'name', { value: mark })();
}

/** Calls and awaits `code` under `mark`. */
export function runAs(mark: string, code: () => unknown): Promise<unknown> {
  return awaitAs(mark, async () => await callAs(mark, code));
}

/**
 * The marks of the code that has called or is awaiting the running code, innermost first. V8 loses the
 * trail at a callback, and at a promise that has two handlers.
 */
export function currentMarks(): string[] {
  const awaiting = framesOf(wholeSiteOf(currentMarks)).flatMap((it) => MARK.exec(it)?.[0] ?? []);
  return [...[...calling].reverse(), ...awaiting];
}
