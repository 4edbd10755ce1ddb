// The private fields of the objects that async_hooks gives, and the state of a promise.
import { builtin } from '../common/builtin.js';
import { isStdioHandle } from './handles.js';

/** A timer, a handle, a job or a request, as async_hooks or `fetch` gives it. */
export interface AsyncResource {
  hasRef?(): boolean;
  readonly fd?: number;
  /** Set on a job of crypto unless it is synchronous, and while zlib has a job. */
  readonly ondone?: unknown;
  readonly buffer?: unknown;
  /** What a tick will call. */
  readonly callback?: Function;
  /** A request of node:http. */
  readonly req?: { destroyed: boolean; res?: { complete: boolean } | null };
  /** How a request of `fetch` has ended. */
  readonly completed?: boolean;
  readonly aborted?: boolean;
  readonly _destroyed?: boolean;
}

/** Whether `resource` is a timer that has fired for the last time, or has been cleared. */
export function isSpentTimer(resource: AsyncResource): boolean {
  return resource._destroyed === true;
}

/** Whether `resource`, a timer or a socket, would keep the process alive. */
export function holdsLoop(resource: AsyncResource): boolean {
  return Boolean(resource.hasRef?.()) && !isSpentTimer(resource) && !isStdioHandle(resource);
}

/** Whether `resource` is the tick in which a new stream opens its file. */
export function opensStream(type: string, resource: AsyncResource): boolean {
  return type === 'TickObject' && resource.callback?.name === 'constructNT';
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

type OnSettled = (isRejected: boolean) => void;

/** The promises that `whenSettled` watches, each with its callbacks. */
const watched = new Map<unknown, OnSettled[]>();
let stopWatching: Function | undefined;

function concludeIfSettled(promise: unknown): void {
  // A handler would tell the state as well, but would hide a rejection from Node.
  const text = builtin('node:util').inspect(promise, PLAIN);
  const state = /^[^{]*\{\s*<(pending|rejected)>/.exec(text)?.[1];
  if (state === 'pending') return;
  watched.get(promise)?.forEach((callback) => callback(state === 'rejected'));
  watched.delete(promise);
  if (watched.size === 0) stopWatching = void stopWatching?.();
}

/**
 * Calls `callback` when `promise` has settled, without adding a handler, which would hide a rejection
 * from Node. V8's hook for that is on only while such a promise is pending. It also fires when a
 * promise is resolved with another that is still pending, so the state is read afterwards.
 */
export function whenSettled(promise: Promise<unknown>, callback: OnSettled): void {
  const look = (each: unknown): void => queueMicrotask(() => concludeIfSettled(each));
  watched.set(promise, [...(watched.get(promise) ?? []), callback]);
  stopWatching ??= builtin('node:v8').promiseHooks.onSettled((it) => watched.has(it) && look(it));
  look(promise);
}
