// Makes the exit wait for what this package calls: a hook, the logger, `onError`, `onEvent`, and the
// listeners of `closer.signal`.
import { isThenable } from '../../common/check.js';
import { noop } from '../../common/loop.js';
import { wrapMethod } from '../../common/wrap.js';
import { runtime } from '../../runtime/features.js';
import { Follower } from '../../runtime/follower.js';
import type { Named } from '../../scope/labels.js';

type Listener = Parameters<EventTarget['addEventListener']>[1];

export const ABORT_LISTENER = 'a listener of closer.signal';

/** A call is awaited by its promise. If it returns none, the I/O that it has started is followed. */
export class Calls {
  /** The promises that have yet to settle, each with who has returned it. */
  private readonly promises = new Map<unknown, string>();
  private follower: Follower | undefined;

  /** `isCovered` tells whether the exit will wait for an empty event loop, and so for all I/O. */
  constructor(private readonly isCovered: () => boolean) {}

  /** What has yet to finish. */
  get pending(): Named[] {
    const promises = Array.from(this.promises.values(), (who) => ({ name: `a promise of ${who}` }));
    return [...promises, ...(this.follower?.underWay ?? [])];
  }

  /** For a hook, whose promise its scope awaits. */
  follow(code: () => unknown, mayQueue = false): unknown {
    if (!runtime.hasAsyncHooks || this.isCovered()) return code();
    return (this.follower ??= new Follower()).call(code, mayQueue);
  }

  /** The caller must handle a rejection of the result. */
  call(who: string, code: () => unknown): unknown {
    // A logger or a reporter of errors often puts its entry in line behind earlier work, as Sentry does
    // behind its own start. A listener may wait for a promise that only the program's next steps settle.
    const result = this.follow(code, who !== ABORT_LISTENER);
    if (!isThenable(result)) return result;
    const promise = Promise.resolve(result);
    this.promises.set(promise, who);
    promise.catch(noop).then(() => this.promises.delete(promise));
    return promise;
  }

  /** Stops waiting for the promises that `who` has returned so far. */
  forget(who: string): void {
    for (const [promise, owner] of this.promises) if (owner === who) this.promises.delete(promise);
  }

  /** An EventTarget keeps what a listener returns to itself, so each listener gets a stand-in. */
  includeListenersOf(signal: AbortSignal, isAwaited: () => boolean): void {
    const standIns = new WeakMap<Listener, Listener>();
    const standInFor = (listener: Listener): Listener => {
      const standIn = (event: Event): unknown => {
        const code = (): unknown =>
          typeof listener === 'function'
            ? listener.call(signal, event)
            : listener.handleEvent(event);
        return isAwaited() ? this.call(ABORT_LISTENER, code) : code();
      };
      if (Object(listener) === listener && !standIns.has(listener)) standIns.set(listener, standIn);
      return standIns.get(listener) ?? listener;
    };
    const target: EventTarget = signal;
    wrapMethod(
      target,
      'addEventListener',
      (add) => (type, listener, options) => add(type, standInFor(listener), options),
    );
    wrapMethod(
      target,
      'removeEventListener',
      (remove) => (type, listener, options) =>
        remove(type, standIns.get(listener) ?? listener, options),
    );
  }
}
