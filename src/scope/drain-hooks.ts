import type { Cause } from '../types.js';
import { Call, type Binding, type Caller } from './call.js';
import type { Deadline } from './deadline.js';
import type { Named } from './labels.js';
import type { Work } from './work.js';

/** A scope's hooks of the phase 'drain'. They run together, and are work for as long as they do. */
export class DrainHooks {
  /** Those that have yet to be called. */
  readonly waiting = new Set<Binding>();
  private readonly calls = new Set<Call>();

  /** A call is a unit of `work`, which may be dropped, and of `awaited`, which is not. */
  constructor(
    private readonly caller: Caller,
    private readonly work: Work,
    private readonly awaited: Work,
  ) {}

  /** With no `deadline`, the time is up already. If the drain `isOver`, the hook gets a hook's time. */
  call(binding: Binding, cause: Cause, deadline: Deadline | undefined, isOver: boolean): void {
    if (!this.waiting.delete(binding)) return;
    const call = new Call(this.caller, binding);
    binding.cleanup = binding.site = undefined;
    call.invoke(cause, deadline);
    if (call.isDone) return;

    const hasOwnTime = isOver || binding.options!.timeout !== undefined;
    const onDrop = (hasOverrun: boolean): void => {
      if (hasOwnTime || !deadline) return;
      if (hasOverrun) call.giveUp();
      else call.limit(deadline);
    };
    const extras = { hook: { details: call.details, hasOwnTime, onDrop } };
    const works = [this.work, this.awaited];
    const units = works.map((work) => work.start(call.name, call.site, extras));
    this.calls.add(call);
    call.onDone = () => {
      this.calls.delete(call);
      works.forEach((work, at) => work.end(units[at]!));
    };
    if (hasOwnTime && deadline) call.limit(deadline);
  }

  /** Stops waiting for those under way, and adds them to `unawaited`. */
  abandon(unawaited: Named[]): void {
    for (const call of this.calls) {
      unawaited.push(call);
      call.giveUp();
    }
  }
}
