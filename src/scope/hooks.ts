// Keeps a scope's hooks, and calls each once, in order and within the deadline.
import type { Site } from '../common/caller.js';
import { noop } from '../common/loop.js';
import type { Cause, Closeable, Hook, HookOptions } from '../types.js';
import { Call, type Binding, type Caller } from './call.js';
import type { Deadline } from './deadline.js';
import type { Named } from './labels.js';
import { Order } from './order.js';
import type { Step } from './report.js';

/** A child scope, which is one step among its parent's hooks. */
export interface Child {
  /** Tells the child that its turn has come. The step ends when `Hooks.childClosed` is called. */
  takeTurn(outer: Deadline): void;
}

/** A child scope is one of its parent's hooks. */
export class Hooks<C extends Child> {
  private readonly order = new Order<Binding<C>>();
  private readonly calls = new Map<Binding<C>, Call>();
  private count = 0;
  private wake: () => void = noop;

  constructor(private readonly caller: Caller) {}

  /** Whether any hook has yet to be called. */
  get pending(): boolean {
    return this.order.first !== undefined;
  }

  /** The child scope whose turn it is. A child scope never runs beside other hooks. */
  get currentChild(): C | undefined {
    const [binding] = this.calls.keys();
    return binding?.child;
  }

  underWay(): Named[] {
    return [...this.calls.values()];
  }

  /**
   * Adds a hook. One with `phase: 'drain'` is only numbered, since `DrainHooks` is what calls it.
   */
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
      id: ++this.count,
      removed: false,
      cleanup,
      site,
      child,
      options,
    };
    if (options?.phase !== 'drain') this.order.add(binding);
    return binding;
  }

  remove(binding: Binding<C>): void {
    binding.cleanup = binding.site = undefined;
    this.order.remove(binding);
  }

  /** A child scope has closed, in its turn or before. */
  childClosed(binding: Binding<C>, status: Step['status']): void {
    this.remove(binding);
    this.calls.get(binding)?.end(status);
  }

  /** Calls and awaits hooks, until none is left or the time is up. */
  async run(cause: Cause, deadline: Deadline): Promise<void> {
    while (this.pending && deadline.left > 0) {
      this.callNext(cause, deadline);
      if (this.calls.size) await new Promise<void>((resolve) => this.whenIdle(resolve));
    }
  }

  /** Sets the one callback for when no hook is under way, or calls it now. */
  whenIdle(callback: () => void): void {
    if (this.calls.size > 0) this.wake = callback;
    else callback();
  }

  /** Calls the next hook, and those that run together with it. */
  callNext(cause: Cause, deadline: Deadline): void {
    const first = this.order.first!;
    this.call(first, cause, deadline);
    // One at a time, since a hook may bind or release its neighbour.
    for (let next; first.options?.concurrent && (next = this.order.first)?.options?.concurrent;) {
      if (next.priority !== first.priority) break;
      this.call(next, cause, deadline);
    }
  }

  /** Stops waiting for the hooks under way. A child scope is left to do the same. */
  giveUp(): void {
    for (const [binding, call] of this.calls) if (!binding.child) call.giveUp();
  }

  /**
   * Stops waiting for the hooks under way, and calls the rest in order without awaiting them. Those
   * that are left unfinished are added to `unawaited`. It stops at a child scope and
   * returns it, for the caller to close before calling this again.
   */
  abandon(cause: Cause, unawaited: Named[]): C | undefined {
    for (;;) {
      for (const [binding, call] of this.calls) {
        if (binding.child) return binding.child;
        unawaited.push(call);
        call.giveUp();
      }
      const next = this.order.first;
      if (!next) return undefined;
      this.call(next, cause, undefined);
    }
  }

  /** With no `deadline` the time is up already, and the hook is not awaited. */
  private call(binding: Binding<C>, cause: Cause, deadline: Deadline | undefined): void {
    const { child } = binding;
    const call = new Call(this.caller, binding);
    this.remove(binding);
    if (!child) call.invoke(cause, deadline);
    if (call.isDone) return;

    this.calls.set(binding, call);
    call.onDone = () => this.calls.delete(binding) && this.calls.size === 0 && this.wake();
    if (!deadline) return;
    if (child) child.takeTurn(deadline);
    else call.limit(deadline);
  }
}
