// The abort signals of scopes and hooks.
import { builtin } from '../common/builtin.js';
import { safely } from '../common/check.js';
import { stopError } from '../common/reasons.js';

/** An AbortController that is made only if its signal is asked for: the first one loads a module. */
export class LazySignal {
  aborted = false;
  private madeReason: Error | undefined;
  private controller: AbortController | undefined;
  /** Gets the signal before anyone else does. */
  onMade: ((signal: AbortSignal) => void) | undefined;

  /** `why` is the message of its reason. */
  constructor(private readonly why: string) {}

  get signal(): AbortSignal {
    if (this.controller === undefined) {
      this.controller = new AbortController();
      // Any number of listeners is normal here. Under jsdom this call throws, but that signal has
      // no limit.
      safely(() => builtin('node:events').setMaxListeners(Infinity, this.controller!.signal));
      this.onMade?.(this.controller.signal);
      if (this.aborted) this.controller.abort(this.reason);
    }
    return this.controller.signal;
  }

  abort(): void {
    if (this.aborted) return;
    this.aborted = true;
    this.controller?.abort(this.reason);
  }

  /** What the signal aborts with. */
  get reason(): Error {
    return (this.madeReason ??= stopError(this.why));
  }
}
