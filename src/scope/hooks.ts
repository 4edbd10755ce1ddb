import { isThenable } from '../common/check.js';
import { noop } from '../common/loop.js';
import type { Cause, Closeable, Hook, HookOptions } from '../types.js';
import { isStop, LazyAbort } from './abort.js';
import { Budget } from './budget.js';
import { close } from './closeable.js';
import { leavesOf, type Descent } from './descent.js';
import { Context } from './face.js';
import type { Host, Ledger, Step } from './ledger.js';
import { Queue, type Entry } from './queue.js';
import type { Work } from './work.js';

/** A child scope, as one step among its parent's hooks. */
export abstract class Nested {
  abstract readonly ledger: Ledger;
  abstract readonly hooks: Hooks;
  abstract readonly work: Work;
  abstract closeWithin(budget: Budget): Promise<unknown>;
  /** Closes at once, as `Hooks.abandon` describes. */
  abstract cutShort(cause: Cause, unawaited: string[]): Descent;
}

type Target = Hook | Closeable | Nested;

export interface Binding extends Entry<Binding> {
  /** Cleared when the hook is released or called, so that a kept release function holds nothing. */
  target: Target | undefined;
  readonly id: number;
  readonly options: HookOptions | undefined;
}

/** A hook that has been called and is not done. */
interface Call {
  readonly name: string;
  readonly start: number;
  readonly child: Nested | undefined;
  readonly timeUp: LazyAbort;
  stopTimer: () => void;
}

function nameOf({ options, id, target }: Binding): string {
  if (options?.name) return options.name;
  if (target instanceof Nested) return `scope #${id}`;
  const name: unknown = (typeof target === 'function' ? target : target!.constructor)?.name;
  return typeof name === 'string' && name && name !== 'Object' ? name : `hook #${id}`;
}

/** A scope's hooks: keeps them, and calls each once, in order and within the budget. */
export class Hooks {
  readonly budget: Budget;
  readonly #queue = new Queue<Binding>();
  readonly #calls = new Set<Call>();
  readonly #host: Host;
  readonly #ledger: Ledger;
  readonly #stop: LazyAbort;
  #count = 0;
  #wake: () => void = noop;

  constructor(host: Host, ledger: Ledger, stop: LazyAbort) {
    this.budget = new Budget(host.now, () => this.pending);
    this.#host = host;
    this.#ledger = ledger;
    this.#stop = stop;
  }

  /** Whether any hook has yet to be called. */
  get pending(): boolean {
    return this.#queue.peek() !== undefined;
  }

  add(target: Target, priority: number, options: HookOptions | undefined): Binding {
    const id = ++this.#count;
    const binding = { previous: undefined, next: undefined, priority, target, id, options };
    this.#queue.add(binding);
    return binding;
  }

  remove(binding: Binding): void {
    binding.target = undefined;
    this.#queue.delete(binding);
  }

  /** The hooks under way. For a child scope, its own, or else its work. */
  waitingFor(): string[] {
    return leavesOf<Call | string>(this.#calls, (item) => {
      if (typeof item === 'string') return item;
      if (!item.child) return item.name;
      const { hooks, work } = item.child;
      return hooks.#calls.size ? hooks.#calls : work.names();
    });
  }

  /** Calls and awaits hooks, until none is left or the time is up. Then calls `end`, with no gap. */
  async run(cause: Cause, end: () => void): Promise<void> {
    while (this.pending && this.budget.left > 0) {
      this.#callGroup(cause);
      if (this.#calls.size) await new Promise<void>((resolve) => (this.#wake = resolve));
    }
    end();
  }

  /** Calls a hook that was bound after the scope had closed. It has `timeout` to itself. */
  runLate(binding: Binding, cause: Cause, timeout: number): void {
    const late = new Hooks(this.#host, this.#ledger, this.#stop);
    this.#queue.delete(binding);
    late.budget.limit(timeout);
    late.#call(binding, cause);
  }

  /**
   * Stops waiting for the hooks under way, and calls the rest in order without awaiting them. The
   * names of those that are left unfinished are added to `unawaited`.
   */
  *abandon(cause: Cause, unawaited: string[]): Descent {
    for (const call of this.#calls) yield this.#giveUp(call, cause, unawaited);
    for (let binding; (binding = this.#queue.take());) {
      const call = this.#call(binding, cause, true);
      if (this.#calls.has(call)) yield this.#giveUp(call, cause, unawaited);
    }
  }

  #callGroup(cause: Cause): void {
    let binding: Binding;
    let next: Binding | undefined;
    // One at a time, since a hook may bind or release its neighbour.
    do {
      binding = this.#queue.take()!;
      this.#call(binding, cause);
      next = binding.options?.concurrent ? this.#queue.peek() : undefined;
    } while (next?.options?.concurrent && next.priority === binding.priority);
  }

  /** The call is among `#calls` afterwards, unless it is done already. */
  #call(binding: Binding, cause: Cause, timeIsUp = false): Call {
    const target = binding.target!;
    const child = target instanceof Nested ? target : undefined;
    const timeUp = new LazyAbort();
    const call = { name: nameOf(binding), start: this.#host.now(), child, timeUp, stopTimer: noop };
    binding.target = undefined;
    if (timeIsUp) timeUp.abort('the time is up');
    if (!child && !this.#invoke(target as Hook | Closeable, call, cause)) return call;

    this.#calls.add(call);
    if (timeIsUp) return call;
    const timeout = binding.options?.timeout;
    if (child) void child.closeWithin(this.budget).then(() => this.#settle(call, 'ok'));
    else call.stopTimer = this.budget.wait(call.start, timeout, () => this.#expire(call));
    return call;
  }

  /** Runs the user's code, and returns whether there is anything to wait for. */
  #invoke(target: Hook | Closeable, call: Call, cause: Cause): boolean {
    this.#host.onHook?.(call.name);
    try {
      const context = new Context(cause, call.timeUp);
      const result = typeof target === 'function' ? target(context) : close(target, context);
      if (isThenable(result)) {
        Promise.resolve(result).then(
          () => this.#settle(call, 'ok'),
          (error) => this.#calls.has(call) && this.#settle(call, this.#judge(call, error)),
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
    if (isStop(error, this.#stop)) return 'ok';
    this.#ledger.fail(error, call.name);
    return 'failed';
  }

  #expire(call: Call): void {
    const ms = Math.round(this.#host.now() - call.start);
    this.#settle(call, 'timeout');
    this.#ledger.raise('ERR_CLOSER_TIMEOUT', call.name, `${call.name} timed out after ${ms} ms`);
    call.timeUp.abort('the time is up');
  }

  *#giveUp(call: Call, cause: Cause, unawaited: string[]): Descent {
    if (call.child) {
      const before = unawaited.length;
      yield call.child.cutShort(cause, unawaited);
      return this.#settle(call, unawaited.length > before ? 'timeout' : 'ok');
    }
    unawaited.push(call.name);
    this.#settle(call, 'timeout');
    call.timeUp.abort('the time is up');
  }

  #settle(call: Call, status: Step['status']): void {
    if (!this.#calls.delete(call)) return;
    call.stopTimer();
    this.#record(call, status === 'ok' && call.child ? call.child.ledger.status : status);
    if (this.#calls.size === 0) this.#wake();
  }

  #record(call: Call, status: Step['status']): void {
    this.#ledger.step(call.name, 'hook', status, this.#host.now() - call.start);
  }
}
