import { isThenable } from '../common/check.js';
import { activeHandles, isStdio, type Handle } from '../common/handles.js';
import { sleep } from '../common/loop.js';
import type { Clock, Deadline } from '../scope/deadline.js';
import { collectPromises, isPending } from './promises.js';

const POLL = 5;
/** Polls in a row that must find nothing. A count, not a time, so that a blocked loop is no lull. */
const LULL = 5;
/** How long I/O is waited for that no promise stands for. */
const IO_LIMIT = 2000;

/** Those who are told of the end beside us, and what they have started: listeners, `logger` and `onError`. */
export class Others {
  #told = false;
  #stopping = false;
  #openBefore = new Set<Handle>();
  #ofListeners: Set<unknown> | undefined = new Set();
  readonly #ofCalls: unknown[] = [];

  get wereTold(): boolean {
    return this.#told;
  }

  /** The shutdown begins. A socket that is still connecting may be of a listener ahead of ours. */
  noteCause(): void {
    this.#stopping = true;
    this.#openBefore = new Set(activeHandles().filter(({ connecting }) => !connecting));
  }

  /** Other listeners of the cause are about to be called, in the same callback. */
  noteListeners(): void {
    this.#told = true;
    if (this.#ofListeners) collectPromises(this.#ofListeners);
  }

  /** `logger` or `onError` was called, and gave `result`. */
  noteCall(result?: unknown): void {
    this.#told = true;
    if (this.#stopping && isThenable(result)) this.#ofCalls.push(Promise.resolve(result));
  }

  /** For `forceExit`, which never settles, and which a listener may be awaiting. */
  ignoreListenersPromises(): void {
    this.#ofListeners = undefined;
  }

  /** Waits until they are done. If time runs out first, it gives what they were still at. */
  async finish(deadline: Deadline, now: Clock): Promise<string | undefined> {
    let ioLimit = now() + IO_LIMIT;
    for (let lull = 0; lull < LULL; await sleep(POLL)) {
      const pending = [...(this.#ofListeners ?? []), ...this.#ofCalls].some(isPending);
      if (pending) ioLimit = now() + IO_LIMIT;
      const busy = pending ? 'a promise' : this.#ioUnderWay() ? 'I/O' : undefined;
      if (deadline.left === 0 || now() > ioLimit) return busy;
      lull = busy ? 0 : lull + 1;
    }
    return undefined;
  }

  #ioUnderWay(): boolean {
    const requests = process.getActiveResourcesInfo().some((kind) => /Req|Query|Send/.test(kind));
    return requests || activeHandles().some((handle) => this.#isUnderWay(handle));
  }

  #isUnderWay(handle: Handle): boolean {
    if (isStdio(handle) || handle.destroyed) return false;
    // A listener that has closed a server is waiting for its connections.
    if (handle.server) return !handle.server.listening;
    if (handle.writableLength) return true;
    const isSocketOrChild = 'bytesRead' in handle || 'pid' in handle;
    return isSocketOrChild && !this.#openBefore.has(handle);
  }
}
