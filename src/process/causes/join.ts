// Makes a call of `process.exit()` join a shutdown, which it would otherwise cut. Our 'exit' listener
// throws, so the call does not return, and nobody else hears of what it has thrown.
import type { AsyncLocalStorage } from 'node:async_hooks';
import { builtin } from '../../common/builtin.js';
import { framesOf, wholeSiteOf } from '../../common/caller.js';
import { immediate } from '../../common/loop.js';
import { stopError } from '../../common/reasons.js';
import { wrapMethod } from '../../common/wrap.js';
import { cancelExit } from '../../runtime/fatal.js';

/** More calls than this, with no turn of the event loop, come from a loop that catches each. */
const MAX_CALLS = 100;
const ERROR_EVENTS = /^(uncaughtException(Monitor)?|unhandledRejection)$/;

const emitter: NodeJS.EventEmitter = process;

export class Join {
  /** Gets what a listener of 'uncaughtException' has thrown. Returns whether Node is to be kept from exiting. */
  takeListenersError: (error: unknown) => boolean = () => false;
  /** What we have thrown to end the running code. */
  private readonly thrown = new WeakSet<object>();
  private guardedEmit: unknown;
  /** How many events are being emitted through `guardedEmit`. */
  private depth = 0;
  private isUnguarded = false;
  private calls = 0;
  /** Leads from a hook's code, through its callbacks, to the way to end that hook. */
  private hooks: AsyncLocalStorage<() => void> | undefined;

  /** Call it from an 'exit' listener. Whether a throw now ends only the caller of `process.exit()`. */
  get isPossible(): boolean {
    if (this.isUnguarded || process.hasUncaughtExceptionCaptureCallback()) return false;
    if (this.calls++ === 0) immediate(() => (this.calls = 0));
    const frames = framesOf(wholeSiteOf(wholeSiteOf));
    return this.calls <= MAX_CALLS && frames.some((it) => it.includes('process/per_thread'));
  }

  /** Takes back the running `process.exit()`, and calls `join`. A hook that has called it has ended. */
  takeBackExit(join: () => void): never {
    cancelExit();
    join();
    this.hooks?.getStore()?.();
    return this.interrupt(stopError('process.exit() has joined the shutdown'));
  }

  /** Throws `reason`, and keeps it from every listener of errors. */
  interrupt(reason: Error): never {
    this.thrown.add(reason);
    this.guardEmit();
    throw reason;
  }

  /** Calls a hook. `end` is given for one that may call `process.exit()`, since following it slows all promises. */
  callHook(code: () => unknown, end: (() => void) | undefined): unknown {
    this.calls = Math.min(this.calls, 1);
    if (end) this.hooks ??= new (builtin('node:async_hooks').AsyncLocalStorage)();
    return this.hooks ? this.hooks.run(end!, code) : code();
  }

  /**
   * Node is emitting an event in which any throw ends the process: 'beforeExit', or one of an uncaught
   * error. A call can join from there only if the event has come through `guardEmit`.
   */
  enterFatalEvent(): void {
    this.isUnguarded = this.depth === 0;
    process.nextTick(() => (this.isUnguarded = false));
    this.guardEmit();
  }

  /** Makes `process.emit` swallow what we throw. It is done anew if signal-exit has put an older one back. */
  guardEmit(): void {
    if (emitter.emit === this.guardedEmit) return;
    wrapMethod(emitter, 'emit', (emit) => (event, ...args) => {
      if (event === 'exit') return emit(event, ...args);
      if (ERROR_EVENTS.test(String(event)) && this.thrown.has(args[0])) return true;
      this.isUnguarded = false;
      this.depth++;
      try {
        return emit(event, ...args);
      } catch (error) {
        if (this.thrown.has(error as object)) return true;
        if (event === 'uncaughtException' && this.takeListenersError(error)) return true;
        throw error;
      } finally {
        this.depth--;
      }
    });
    this.guardedEmit = emitter.emit;
  }
}
