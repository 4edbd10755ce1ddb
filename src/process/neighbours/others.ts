import { builtin, isNode } from '../../common/builtin.js';
import { isThenable } from '../../common/check.js';
import { activeHandles, isStdio, type Handle } from '../../common/handles.js';
import type { Clock } from '../../scope/deadline.js';
import type { Log } from '../../scope/log.js';
import type { Lifecycle } from '../../scope/lifecycle.js';
import type { History } from '../ending/history.js';
import { collectPromises, isPending } from './promises.js';
import { Trail } from './trail.js';

const POLL = 5;
/** Polls in a row that must find nothing. A count, not a time, so that a blocked loop is no lull. */
const LULL = 5;
/** How long I/O is waited for that may be anybody's. */
const IO_LIMIT = 2000;
/** They get this long even when the deadline has passed, so that the log can say why it did. */
const GRACE = 250;

/** Resolves after a poll's time, or with true if the event loop empties first. */
function pause(): Promise<boolean> {
  return new Promise((resolve) => {
    const wake = (emptied: boolean): void => (process.off('beforeExit', onEmpty), resolve(emptied));
    const onEmpty = (): void => wake(true);
    process.on('beforeExit', onEmpty);
    const timer = setTimeout(wake, POLL, false);
    // Deno emits no 'beforeExit' under a pending top-level await.
    if (isNode) timer.unref();
  });
}

/** Those who are told of the end beside us, and what they have started: listeners, `logger` and `onError`. */
export class Others {
  wereTold = false;
  readonly #now: Clock;
  readonly #log: Log;
  readonly #ofListeners = new Set<unknown>();
  readonly #ofCalls: unknown[] = [];
  #trail: Trail | undefined;
  /** The handles that were open at the cause. */
  #openBefore: Set<Handle> | undefined;
  #expectsIo = false;

  constructor(now: Clock, log: Log) {
    this.#now = now;
    this.#log = log;
  }

  /** The shutdown begins. A socket that is still connecting may be of a monitor, which precedes us. */
  noteCause(): void {
    this.#openBefore = new Set();
    for (const handle of activeHandles()) if (!handle.connecting) this.#openBefore.add(handle);
  }

  /** Someone has been told whose work cannot be followed, so any I/O may be theirs. */
  expectIo(): void {
    this.wereTold = this.#expectsIo = true;
  }

  /** Does `ours` for a cause whose other listeners follow in the same callback. */
  tell(ours: () => void): void {
    // First, so that our own promises can be told from theirs.
    this.#beginTrail();
    ours();
    this.#follow();
  }

  /** Does `abort`, which calls the listeners of `signal`. */
  abort(signal: AbortSignal, abort: () => void): void {
    const isHeard = isNode && builtin('node:events').getEventListeners(signal, 'abort').length > 0;
    if (isHeard) this.#beginTrail()!.during(abort);
    else abort();
  }

  /** Does `code`, which calls `logger` or `onError`. */
  call(code: () => unknown): void {
    this.expectIo();
    const result = code();
    if (this.#openBefore && isThenable(result)) this.#ofCalls.push(Promise.resolve(result));
  }

  /** Waits until they are done, or warns of what they were still at. */
  async finish(root: Lifecycle, history: History): Promise<void> {
    const end = this.#now() + Math.max(root.deadline.left, GRACE);
    const time = end - this.#now();
    let ioLimit = this.#now() + IO_LIMIT;
    let left: string | undefined;
    for (let lull = 0; lull < LULL; lull = left && left !== 'late' ? 0 : lull + 1) {
      // `forceExit` stands for `process.exit`, and a listener may be awaiting it.
      left = this.#pending(history.request ? undefined : time);
      const mayDoIo = this.#expectsIo || this.#trail?.hasLed || this.#ofListeners.size > 0;
      if (!left && !mayDoIo) return;
      if (left && left !== 'late') ioLimit = this.#now() + IO_LIMIT;
      else if (this.#ioUnderWay()) left = 'I/O';
      if (this.#now() > Math.min(end, ioLimit)) break;
      if ((await pause()) || history.forced) return;
    }
    if (!left) return;
    const what = left === 'late' ? 'a timer' : left;
    this.#log.warn(
      `gave up on ${what} that a listener, logger or onError may need. To have it awaited, move the cleanup into closer.bind()`,
    );
  }

  #beginTrail(): Trail | undefined {
    this.wereTold = true;
    if (isNode) this.#trail ??= new Trail(() => this.#follow());
    else this.expectIo();
    return this.#trail;
  }

  #follow(): void {
    this.#trail?.open();
    collectPromises(this.#ofListeners);
  }

  /** What is known to be theirs. With no `time`, the listeners are not waited for. */
  #pending(time: number | undefined): string | undefined {
    const promises = [...(time === undefined ? [] : this.#ofListeners), ...this.#ofCalls];
    if (promises.some(isPending)) return 'a promise';
    return time === undefined ? undefined : this.#trail?.pending(time);
  }

  #ioUnderWay(): boolean {
    const requests = process.getActiveResourcesInfo().some((kind) => /Req|Query|Send/.test(kind));
    return requests || activeHandles().some((handle) => this.#isUnderWay(handle));
  }

  #isUnderWay(handle: Handle): boolean {
    if (isStdio(handle) || handle.destroyed || handle.server) return false;
    if (handle.writableLength) return true;
    const isSocketOrChild = 'bytesRead' in handle || 'pid' in handle;
    return isSocketOrChild && !this.#openBefore!.has(handle);
  }
}
