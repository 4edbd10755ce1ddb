// Waits, after the hooks, for what other code has started when it heard of the shutdown: listeners
// of a signal or an uncaught error, the `logger` and `onError`.
import { builtin } from '../../common/builtin.js';
import { isThenable } from '../../common/check.js';
import { now } from '../../common/loop.js';
import { isPending } from '../../runtime/async-resources.js';
import { runtime } from '../../runtime/features.js';
import {
  activeHandles,
  countResources,
  describeHandle,
  isStdioHandle,
  serverOf,
  type Handle,
} from '../../runtime/handles.js';
import type { Options } from '../../types.js';
import { AsyncTrail, type Unfinished } from './trail.js';

const POLL = 5;
/** Polls in a row that must find nothing. A count, not a time, so that a blocked loop is no lull. */
const LULL = 5;
/** How long I/O is waited for when we cannot tell who started it. */
const IO_LIMIT = 2000;

/** Resolves after a poll's time, or with true if the event loop empties first. */
function pause(): Promise<boolean> {
  return new Promise((resolve) => {
    const wake = (emptied: boolean): void => (process.off('beforeExit', onEmpty), resolve(emptied));
    const onEmpty = (): void => wake(true);
    process.on('beforeExit', onEmpty);
    const timer = setTimeout(wake, POLL, false);
    if (runtime.alwaysEmitsBeforeExit) timer.unref();
  });
}

/** The limits of a wait. They are asked anew at each poll. */
export interface Patience {
  /** The milliseconds that are left. */
  timeLeft(): number;
  /** `forceExit` stands for `process.exit`, and a listener may be awaiting it. */
  skipsListeners(): boolean;
}

/** The listeners beside ours, and what they have started. */
export class OtherListeners {
  wereTold = false;
  /** Set once a listener has been called under `waitForHandlers: true`. */
  awaitsLoop = false;
  /** What `finish` is waiting for, or has given up on. */
  left: Unfinished | undefined;
  private readonly ofCalls: unknown[] = [];
  private trail: AsyncTrail | undefined;
  /** The handles that were open at the cause. */
  private openBefore: Set<Handle> | undefined;
  private expectsIo = false;

  private heardSignal = false;

  constructor(private readonly options: Pick<Options, 'waitForHandlers' | 'waitForEventLoop'>) {}

  /**
   * Records the handles that are open as the shutdown begins. A socket that is still connecting is
   * left out, since an 'uncaughtExceptionMonitor' listener, which runs before ours, may have just
   * opened it.
   */
  noteCause(): void {
    this.openBefore = new Set(activeHandles().filter((handle) => !handle.connecting));
  }

  /**
   * Code that we cannot follow has heard of the shutdown, so any I/O from now on may be its work.
   */
  expectIo(): void {
    this.wereTold = this.expectsIo = true;
  }

  /**
   * Calls `ours`, from our listener of `event`, and then follows the other listeners, which Node
   * calls next.
   */
  besideListeners(event: string, ours: () => void): void {
    const trail = this.trailFor(event);
    this.heardSignal ||= event.startsWith('SIG');
    trail?.resume();
    ours();
    trail?.open();
  }

  /** Follows the listeners of `signal`, which is about to abort, until the result is called. */
  followAbort(signal: AbortSignal): (() => void) | undefined {
    const isHeard = builtin('node:events').getEventListeners(signal, 'abort').length > 0;
    if (!isHeard || !(runtime.hasAsyncHooks || this.options.waitForHandlers)) return undefined;
    return this.trailFor('abort')?.enter();
  }

  /** Runs `code`, which calls `logger` or `onError`, and keeps a promise that it returns. */
  call(code: () => unknown): void {
    this.expectIo();
    const result = code();
    if (this.openBefore && isThenable(result)) this.ofCalls.push(Promise.resolve(result));
  }

  /**
   * Waits until all that they started is done. If the time is up first, `left` says what was not.
   */
  async finish({ timeLeft, skipsListeners }: Patience): Promise<void> {
    const time = timeLeft();
    let ioLimit = now() + IO_LIMIT;
    for (let lull = 0; lull < LULL; lull = this.left && !this.left.isLate ? 0 : lull + 1) {
      this.left = skipsListeners() ? undefined : this.trail?.pending(time);
      if (this.ofCalls.some(isPending))
        this.left = { name: 'a promise', details: 'of logger or onError' };
      if (!this.left && !this.expectsIo && !this.trail?.hasLed && !this.trail?.hasPromised) return;
      if (this.left && !this.left.isLate) ioLimit = now() + IO_LIMIT;
      else this.left = this.ioUnderWay() ?? this.left;
      if (timeLeft() === 0 || now() > ioLimit) return;
      if (await pause()) return (this.left = undefined);
    }
  }

  /**
   * Whether a signal's listener has started nothing that we can see, while the program is still
   * busy. Such a listener may have set a flag that lets a loop finish its job.
   */
  async mayHaveSetAFlag(): Promise<boolean> {
    const isQuiet = this.heardSignal && this.trail?.hasLed === false;
    return isQuiet && countResources() > 0 && !(await pause());
  }

  /** Gives the trail, unless `waitForHandlers` says how listeners are waited for. */
  private trailFor(event: string): AsyncTrail | undefined {
    const wait = event === 'beforeExit' ? undefined : this.options.waitForHandlers;
    // An empty event loop shows that the listeners are done, so they need not be followed.
    if (wait === false || this.options.waitForEventLoop) return undefined;
    this.wereTold = true;
    if (wait) this.awaitsLoop = true;
    else if (runtime.hasAsyncHooks) return (this.trail ??= new AsyncTrail());
    else this.expectIo();
    return undefined;
  }

  private ioUnderWay(): Unfinished | undefined {
    const request = process.getActiveResourcesInfo().find((kind) => /Req|Query|Send/.test(kind));
    const handle = activeHandles().find((each) => this.isUnderWay(each));
    const details = handle ? describeHandle(handle) : request;
    return details ? { name: 'I/O', details } : undefined;
  }

  private isUnderWay(handle: Handle): boolean {
    if (isStdioHandle(handle) || handle.destroyed || serverOf(handle)) return false;
    if (handle.writableLength) return true;
    const isSocketOrChild = 'bytesRead' in handle || 'pid' in handle;
    return isSocketOrChild && !this.openBefore!.has(handle);
  }
}
