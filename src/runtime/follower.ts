// Follows the file operations and requests that some code starts, through all their steps.
import type { AsyncHook } from 'node:async_hooks';
import { builtin } from '../common/builtin.js';
import { isThenable } from '../common/check.js';
import { later } from '../common/loop.js';
import type { AsyncResource } from './async-resources.js';
import { JOBS, Ledger, REQUESTS, type Kind } from './ledger.js';
import { afterWhatIsDue } from './ticks.js';

const POLL = 5;
const FETCH_CHANNEL = 'undici:request:create';

/** Stands for one call of `Follower.call`. It is set on each resource that the call leads to. */
interface Origin {
  isFollowed: boolean;
  /** Whether to wait for its steps that are chained to a promise from outside the call. */
  readonly mayQueue: boolean;
}
const ORIGIN = Symbol('exit-closer');

function originOf(resource: object): Origin | undefined {
  return Reflect.get(resource, ORIGIN) as Origin | undefined;
}

/** Its async hook slows every promise of the process, so it is on only while I/O is under way. */
export class Follower {
  private readonly ledger = new Ledger([...JOBS, ...REQUESTS]);
  private readonly asyncHooks = builtin('node:async_hooks');
  private readonly hook: AsyncHook;
  private readonly onFetch: (message: unknown) => void;
  private calling: Origin | undefined;
  private stopWatchingChains: Function | undefined;
  /** Set from the return of a followed call until nothing is under way. */
  private isNeeded = false;

  constructor() {
    const { createHook, executionAsyncResource } = this.asyncHooks;
    const note = (type: string, resource: AsyncResource): void => {
      const origin = this.origin;
      if (!origin?.isFollowed || type === 'Timeout') return;
      // A program may have frozen an object that it calls a resource.
      Reflect.set(resource, ORIGIN, origin);
      this.ledger.add(type, resource);
    };
    this.onFetch = (message) => note('FETCH', (message as { request: AsyncResource }).request);
    this.hook = createHook({
      init: (_id, type, _trigger, resource) => note(type, resource),
      before: () => this.ledger.calledBack(executionAsyncResource()),
    });
  }

  get underWay(): Kind[] {
    return this.ledger.list((resource) => originOf(resource)?.isFollowed === true);
  }

  /** Calls `code`, and follows it unless it returns a promise, which tells when it is done. */
  call(code: () => unknown, mayQueue: boolean): unknown {
    if (mayQueue) this.watchChains();
    const outer = this.calling;
    const origin: Origin = (this.calling = { isFollowed: true, mayQueue });
    if (!this.isNeeded && !outer) this.turn(true);
    try {
      const result = code();
      origin.isFollowed = !isThenable(result);
      return result;
    } finally {
      // Cleared for the next line, whose tick is our own.
      this.calling = undefined;
      if (origin.isFollowed && !this.isNeeded) void afterWhatIsDue().then(() => this.offIfDone());
      this.calling = outer;
      this.isNeeded ||= origin.isFollowed;
      if (!this.isNeeded && !outer) this.turn(false);
    }
  }

  /** The call that has led to the running code. */
  private get origin(): Origin | undefined {
    return this.calling ?? originOf(this.asyncHooks.executionAsyncResource());
  }

  /** Only V8's own hook tells which promise a step is chained to. */
  private watchChains(): void {
    this.stopWatchingChains ??= builtin('node:v8').promiseHooks.onInit((step, earlier) => {
      if (earlier && !originOf(earlier) && this.origin?.mayQueue)
        this.ledger.add('OLDERPROMISE', step as AsyncResource);
    });
  }

  private offIfDone(): void {
    this.isNeeded = this.underWay.length > 0;
    if (this.isNeeded) later(POLL, () => this.offIfDone(), false);
    else this.turn(false);
  }

  private turn(isOn: boolean): void {
    const channels = builtin('node:diagnostics_channel');
    this.hook[isOn ? 'enable' : 'disable']();
    channels[isOn ? 'subscribe' : 'unsubscribe'](FETCH_CHANNEL, this.onFetch);
    if (!isOn) this.stopWatchingChains = void this.stopWatchingChains?.();
  }
}
