// The abort signals of scopes and hooks.
import { builtin } from '../common/builtin.js';
import { safely } from '../common/check.js';
import { markAsStop } from '../common/reasons.js';

/** An AbortController that is made only if its signal is asked for: the first one loads a module. */
export class LazySignal {
  aborted = false;
  /** Set once someone has asked for the signal, and so may be listening. */
  controller: AbortController | undefined;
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
      if (this.aborted) this.fire(this.controller);
    }
    return this.controller.signal;
  }

  abort(): void {
    if (this.aborted) return;
    this.aborted = true;
    if (this.controller) this.fire(this.controller);
  }

  private fire(controller: AbortController): void {
    const reason = new DOMException(this.why, 'AbortError');
    markAsStop(reason);
    controller.abort(reason);
  }
}
