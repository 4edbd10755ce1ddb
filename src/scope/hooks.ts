import { close } from '../closeables/table.js';
import type { Site } from '../common/caller.js';
import { isThenable } from '../common/check.js';
import { describeChild } from '../common/child.js';
import { noop } from '../common/loop.js';
import { callbackHint, isPlainHook } from '../foreign/index.js';
import type { Cause, Closeable, Hook, HookOptions } from '../types.js';
import type { Deadline } from './deadline.js';
import type { Environment } from './environment.js';
import { clues, type Named } from './labels.js';
import { Order, type Entry } from './order.js';
import type { Reporter, Step } from './report.js';
import { LazySignal } from './signal.js';

/** A child scope, which is one step among its parent's hooks. */
export interface Child {
  /** Its turn has come. The step ends when `Hooks.childClosed` is called. */
  takeTurn(outer: Deadline): void;
}

/** A hook or a child scope, from the time it is added until it is done. */
export interface Binding<C> extends Entry<Binding<C>> {
  /** Cleared when the hook is released or called, so that a kept release function holds nothing. */
  cleanup: Hook | Closeable | undefined;
  site: Site | undefined;
  readonly child: C | undefined;
  readonly options: HookOptions | undefined;
}

/** A hook that has been called and is not done. */
interface Call extends Named {
  readonly start: number;
  readonly timeUp: LazySignal;
  stopTimer: () => void;
}

/** The name that the program gave a hook, or its function or class. */
function givenName(cleanup: Hook | Closeable, options?: HookOptions): string | undefined {
  const name: unknown = (typeof cleanup === 'function' ? cleanup : cleanup.constructor)?.name;
  return options?.name || (typeof name === 'string' && name !== 'Object' && name) || undefined;
}

/** A scope's hooks: keeps them, and calls each once, in order and within the deadline. */
export class Hooks<C extends Child> {
  readonly #order = new Order<Binding<C>>();
  readonly #calls = new Map<Binding<C>, Call>();
  readonly #env: Environment;
  readonly #reporter: Reporter;
  readonly #isStop: (error: unknown) => boolean;
  #count = 0;
  #wake: () => void = noop;

  constructor(env: Environment, reporter: Reporter, isStop: (error: unknown) => boolean) {
    this.#env = env;
    this.#reporter = reporter;
    this.#isStop = isStop;
  }

  /** Whether any hook has yet to be called. */
  get pending(): boolean {
    return this.#order.first !== undefined;
  }

  /** The child scope whose turn it is. It never shares its turn. */
  get currentChild(): C | undefined {
    const [binding] = this.#calls.keys();
    return binding?.child;
  }

  underWay(): Named[] {
    return [...this.#calls.values()];
  }

  add(
    cleanup: Hook | Closeable | undefined,
    options?: HookOptions,
    site?: Site,
    child?: C,
  ): Binding<C> {
    const binding = {
      previous: undefined,
      next: undefined,
      priority: options?.priority ?? 0,
      id: ++this.#count,
      removed: false,
      cleanup,
      site,
      child,
      options,
    };
    this.#order.add(binding);
    return binding;
  }

  remove(binding: Binding<C>): void {
    binding.cleanup = binding.site = undefined;
    this.#order.remove(binding);
  }

  /** A child scope has closed, in its turn or before. */
  childClosed(binding: Binding<C>, status: Step['status']): void {
    this.remove(binding);
    this.#settle(binding, status);
  }

  /** Calls and awaits hooks, until none is left or the time is up. */
  async run(cause: Cause, deadline: Deadline): Promise<void> {
    while (this.pending && deadline.left > 0) {
      this.callNext(cause, deadline);
      if (this.#calls.size) await new Promise<void>((resolve) => this.whenIdle(resolve));
    }
  }

  /** Sets the one callback for when no hook is under way, or calls it now. */
  whenIdle(callback: () => void): void {
    if (this.#calls.size > 0) this.#wake = callback;
    else callback();
  }

  /** Calls the next hook, and those that run together with it. */
  callNext(cause: Cause, deadline: Deadline): void {
    const first = this.#order.first!;
    this.#call(first, cause, deadline);
    // One at a time, since a hook may bind or release its neighbour.
    for (let next; first.options?.concurrent && (next = this.#order.first)?.options?.concurrent;) {
      if (next.priority !== first.priority) break;
      this.#call(next, cause, deadline);
    }
  }

  /**
   * Stops waiting for the hooks under way, and calls the rest in order without awaiting them. Those
   * that are left unfinished are added to `unawaited`. It stops at a child scope and
   * returns it, for the caller to close before calling this again.
   */
  abandon(cause: Cause, unawaited: Named[]): C | undefined {
    for (;;) {
      for (const [binding, call] of this.#calls) {
        if (binding.child) return binding.child;
        unawaited.push(call);
        this.#settle(binding, 'timeout');
        call.timeUp.abort();
      }
      const next = this.#order.first;
      if (!next) return undefined;
      this.#call(next, cause, undefined);
    }
  }

  /** With no `deadline`, the time is up already. */
  #call(binding: Binding<C>, cause: Cause, deadline: Deadline | undefined): void {
    const { cleanup, site, child, options } = binding;
    const timeUp = new LazySignal('the time is up');
    const name =
      (cleanup ? givenName(cleanup, options) : options?.name) ||
      `${child ? 'scope' : 'hook'} #${binding.id}`;
    const details = typeof cleanup === 'object' ? describeChild(cleanup) : undefined;
    const call = { name, site, details, start: this.#env.now(), timeUp, stopTimer: noop };
    this.remove(binding);
    if (!deadline) timeUp.abort();
    if (cleanup && !this.#invoke(binding, cleanup, call, cause, deadline)) return;

    this.#calls.set(binding, call);
    if (!deadline) return;
    if (child) return child.takeTurn(deadline);
    call.stopTimer = deadline.wait(call.start, options?.timeout, () => this.#expire(binding, call));
  }

  /** Runs the user's code, and returns whether there is anything to wait for. */
  #invoke(
    binding: Binding<C>,
    cleanup: Hook | Closeable,
    call: Call,
    cause: Cause,
    deadline?: Deadline,
  ): boolean {
    this.#env.onHook?.(call);
    const context = {
      cause,
      get signal(): AbortSignal {
        return call.timeUp.signal;
      },
    };
    try {
      const result = isPlainHook(cleanup)
        ? cleanup(context)
        : close(cleanup, context, {
            warn: (message) => this.#reporter.warnOnce(`${call.name} ${message}`, call.name),
            time: deadline?.shareOf(binding.options?.timeout) ?? 0,
          });
      if (result && isThenable(result)) {
        Promise.resolve(result).then(
          () => this.#settle(binding, 'ok'),
          (error) => this.#calls.has(binding) && this.#settle(binding, this.#judge(call, error)),
        );
        return true;
      }
      this.#record(call, 'ok');
    } catch (error) {
      this.#record(call, this.#judge(call, error));
    }
    return false;
  }

  #judge(call: Call, error: unknown): Step['status'] {
    if (this.#isStop(error)) return 'ok';
    this.#reporter.failure(
      error,
      call.name,
      this.#reporter.lineOf(error, call) +
        callbackHint(error) +
        (this.#env.hintAtFailure?.() ?? ''),
    );
    return 'failed';
  }

  #expire(binding: Binding<C>, call: Call): void {
    const ms = Math.round(this.#env.now() - call.start);
    this.#settle(binding, 'timeout');
    const where = clues(call, 'registered at ');
    this.#reporter.timeout(call.name, `${call.name} timed out after ${ms} ms${where}`);
    call.timeUp.abort();
  }

  #settle(binding: Binding<C>, status: Step['status']): void {
    const call = this.#calls.get(binding);
    if (!call) return;
    this.#calls.delete(binding);
    call.stopTimer();
    this.#record(call, status);
    if (this.#calls.size === 0) this.#wake();
  }

  #record(call: Call, status: Step['status']): void {
    this.#reporter.step(call, 'hook', status, this.#env.now() - call.start);
  }
}
