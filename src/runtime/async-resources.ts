// The private fields of the objects that async_hooks gives, and the state of a promise.
import { builtin } from '../common/builtin.js';
import { isStdioHandle } from './handles.js';

/** A promise, a timer, a handle or a job, as async_hooks gives it. */
export interface AsyncResource {
  hasRef?(): boolean;
  readonly fd?: number;
  /** Whether a terminal is being read. */
  readonly reading?: boolean;
  /** Set on a job of crypto, and while zlib has one. */
  readonly ondone?: unknown;
  readonly buffer?: unknown;
  /** What a tick will call. */
  readonly callback?: Function;
  readonly _destroyed?: boolean;
  readonly _idleTimeout?: number;
}

export function isTimer(resource: AsyncResource): boolean {
  return resource._destroyed !== undefined;
}

/** Whether `resource` is a timer that has fired for the last time, or has been cleared. */
export function isSpentTimer(resource: AsyncResource): boolean {
  return resource._destroyed === true;
}

/** A timer's milliseconds. An immediate has none. */
export function delayOf(timer: AsyncResource): number {
  return timer._idleTimeout ?? 0;
}

/** Whether `resource` would keep the process alive. */
export function holdsLoop(resource: AsyncResource): boolean {
  const isScreen = 'getWindowSize' in resource && !resource.reading;
  const isAlive = resource.hasRef?.() ?? resource.ondone ?? resource.buffer;
  return Boolean(isAlive) && !isSpentTimer(resource) && !isStdioHandle(resource) && !isScreen;
}

/** Whether `resource` is the tick in which a new stream opens its file. */
export function opensStream(type: string, resource: AsyncResource): boolean {
  return type === 'TickObject' && resource.callback?.name === 'constructNT';
}

/** Whether `resource` is a job of crypto, which calls back only once. */
export function isCryptoJob(resource: AsyncResource | undefined): boolean {
  return Boolean(resource?.ondone);
}

/** Every option that bears on the text, since a program can change `inspect.defaultOptions`. */
const PLAIN = {
  depth: 0,
  colors: false,
  customInspect: false,
  getters: false,
  showHidden: false,
  showProxy: false,
  sorted: false,
  maxStringLength: 0,
};

/** The promises that `whenSettled` watches, each with its callbacks. */
const watched = new Map<unknown, (() => void)[]>();
let stopWatching: Function | undefined;

function concludeIfSettled(promise: unknown): void {
  if (isPending(promise)) return;
  watched.get(promise)?.forEach((callback) => callback());
  watched.delete(promise);
  if (watched.size === 0) stopWatching = void stopWatching?.();
}

/**
 * Calls `callback` when `promise` has settled, without adding a handler, which would hide a rejection
 * from Node. V8's hook for that is on only while such a promise is pending. It also fires when a
 * promise is resolved with another that is still pending, so the state is read afterwards.
 */
export function whenSettled(promise: Promise<unknown>, callback: () => void): void {
  const look = (each: unknown): void => queueMicrotask(() => concludeIfSettled(each));
  watched.set(promise, [...(watched.get(promise) ?? []), callback]);
  stopWatching ??= builtin('node:v8').promiseHooks.onSettled((it) => watched.has(it) && look(it));
  look(promise);
}

/** Reads the state from `inspect`. A handler would tell as well, but would hide a rejection from Node. */
export function isPending(promise: unknown): boolean {
  return /^[^{]*\{\s*<pending>/.test(builtin('node:util').inspect(promise, PLAIN));
}
