// Runs a scope's hooks that have `phase: 'drain'`.
import { walk } from '../common/tree.js';
import type { Cause } from '../types.js';
import { Call, type Binding, type Caller } from './call.js';
import type { Deadline } from './deadline.js';
import type { Named } from './labels.js';
import { precedes } from './order.js';
import type { Work } from './work.js';

/** What the hooks need of their scope. */
export interface Home {
  readonly caller: Caller;
  /**
   * Each call counts as work. `forceExit` drops work but still awaits hooks, so it is counted in
   * `awaited` too.
   */
  readonly work: Work;
  readonly awaited: Work;
  deadline(): Deadline;
  /** The milliseconds that work has, if its drain begins now. */
  drainTime(): number;
  /** Whether the wait for work is over, so that a hook called now needs a limit of its own. */
  isOver(): boolean;
}

/** A hook, or the hooks of a child scope, and its place among those of `owner`. */
type Place = { owner: DrainHooks; binding: Binding; inner?: DrainHooks };

/** These hooks start together when the drain begins, and count as work until they end. */
export class DrainHooks {
  /** The hooks that have yet to be called. */
  readonly waiting = new Set<Binding>();
  /** The `DrainHooks` of the child scopes that have any, by each child's place among the hooks. */
  readonly inner = new Map<Binding, DrainHooks>();
  private readonly calls = new Set<Call>();

  constructor(private readonly home: Home) {}

  /**
   * Calls the hooks of this scope and of its children, in the order that they would have as
   * ordinary hooks.
   */
  callAll(cause: Cause, areAwaited: boolean): void {
    const placesIn = ({ inner: owner }: Partial<Place>): Place[] => {
      if (!owner) return [];
      const own = Array.from(owner.waiting, (binding) => ({ owner, binding }));
      const below = Array.from(owner.inner, ([binding, inner]) => ({ owner, binding, inner }));
      return [...own, ...below].sort((a, b) => (precedes(a.binding, b.binding) ? -1 : 1));
    };
    for (const { owner, binding, inner } of walk<Partial<Place>>({ inner: this }, placesIn))
      if (!inner) owner!.call(binding!, cause, areAwaited);
  }

  call(binding: Binding, cause: Cause, isAwaited: boolean): void {
    if (!this.waiting.delete(binding)) return;
    const { caller, work, awaited, isOver } = this.home;
    const deadline = isAwaited ? this.home.deadline() : undefined;
    const call = new Call(caller, binding);
    binding.cleanup = binding.site = undefined;
    call.invoke(cause, deadline);
    if (call.isDone) return;

    // An optional hook needs a timer of its own, since work that overruns is always a failure.
    const { optional, timeout = optional && !isOver() ? this.home.drainTime() : undefined } =
      binding.options!;
    const hasOwnTime = isOver() || timeout !== undefined || call.hasNoDeadline;
    const onDrop = (hasOverrun: boolean): void => {
      if (hasOwnTime || !deadline) return;
      if (hasOverrun) call.giveUp();
      else call.limit(deadline);
    };
    const extras = { hook: { details: call.details, hasOwnTime, onDrop } };
    const asWork = work.start(call.name, call.site, extras);
    const asAwaited = awaited.start(call.name, call.site, extras);
    this.calls.add(call);
    call.onDone = () => {
      this.calls.delete(call);
      work.end(asWork);
      awaited.end(asAwaited);
    };
    if (hasOwnTime && deadline) call.limit(deadline, timeout);
  }

  /**
   * Calls the remaining hooks of this scope and its children without waiting, and adds the
   * unfinished ones to `unawaited`.
   */
  abandon(cause: Cause, unawaited: Named[]): void {
    this.callAll(cause, false);
    this.giveUp(unawaited);
  }

  /** Stops waiting for the hooks under way, here and in child scopes, and adds them to `unawaited`. */
  giveUp(unawaited: Named[] = []): void {
    for (const { calls } of walk<DrainHooks>(this, ({ inner }) => [...inner.values()])) {
      unawaited.push(...calls);
      for (const call of calls) call.giveUp();
    }
  }
}
