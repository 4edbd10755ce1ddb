// Timers and turns of the event loop.

// The timer functions are taken at load, so that a fake clock which a test installs later does not
// stall a close. Only deadlines follow such a clock. Jest's jsdom has no `setImmediate`.

const { setTimeout, clearTimeout, setInterval, clearInterval } = globalThis;
const setImmediate =
  globalThis.setImmediate ?? process.getBuiltinModule('node:timers').setImmediate;

/** Node fires a timer with a longer delay at once. */
export const MAX_DELAY = 2 ** 31 - 1;

/** Our timers and immediates that hold the event loop, so that the log does not blame the program for them. */
export const ownTimers = new Set<unknown>();

export function noop(): void {}

export function immediate(callback: () => void): void {
  const handle: unknown = setImmediate(() => (ownTimers.delete(handle), callback()));
  ownTimers.add(handle);
}

/** Milliseconds on a clock that never jumps. The first `performance.now()` loads a module. */
export function now(): number {
  return process.uptime() * 1000;
}

/** Resolves after the promise callbacks that are due, and after Node's check for rejections. */
export function nextTurn(): Promise<void> {
  return new Promise((resolve) => immediate(resolve));
}

/** Resolves after the running callback and all the promise callbacks that it leads to. */
export function afterMicrotasks(): Promise<void> {
  return new Promise((resolve) => queueMicrotask(() => process.nextTick(resolve)));
}

/** Resolves once the loop has polled for I/O and signals. One immediate may precede the poll. */
export function afterPoll(): Promise<void> {
  return new Promise((resolve) => immediate(() => immediate(resolve)));
}

export function sleep(ms: number): Promise<void> {
  return new Promise((resolve) => later(ms, resolve));
}

const POLL = 5;

/** Resolves once `isBusy` is false, for a change that no event tells of. It looks again after each `pause`. */
export async function waitWhile(
  isBusy: () => unknown,
  pause = (): Promise<unknown> => sleep(POLL),
): Promise<void> {
  while (isBusy()) await pause();
}

/** Calls `callback` after `ms`, unless the result is called first. */
export function later(ms: number, callback: () => void, keepsAlive = true): () => void {
  const cancel = (): void => (ownTimers.delete(timer), clearTimeout(timer));
  const timer = setTimeout(() => (ownTimers.delete(timer), callback()), Math.min(ms, MAX_DELAY));
  if (keepsAlive) ownTimers.add(timer);
  // jsdom's timers are numbers.
  else timer.unref?.();
  return cancel;
}

/** Calls `callback` every `ms`, until the result is called. It keeps no process alive. */
export function every(ms: number, callback: () => void): () => void {
  const timer = setInterval(callback, ms);
  timer.unref?.();
  return () => clearInterval(timer);
}

/** What `promise` gives, or nothing after `ms`. Until then the process is kept alive. */
export function within<T>(ms: number, promise: Promise<T>): Promise<T | undefined> {
  let cancel = noop;
  const late = new Promise<undefined>((resolve) => (cancel = later(ms, () => resolve(undefined))));
  return Promise.race([promise, late]).finally(cancel);
}

/** Makes `error` an uncaught exception, without unwinding the caller. */
export function throwLater(error: unknown): void {
  process.nextTick(() => {
    throw error;
  });
}

/** Keeps the process alive until the result is called. */
export function keepAlive(): () => void {
  const timer = setInterval(noop, MAX_DELAY);
  ownTimers.add(timer);
  return () => (ownTimers.delete(timer), clearInterval(timer));
}

/** Calls `code` now, and gives its result or its exception as a promise. */
export async function attempt(code: () => unknown): Promise<unknown> {
  return code();
}
