import { builtin } from '../common/builtin.js';
import { reasons } from '../common/reasons.js';

function allowManyListeners(signal: AbortSignal): void {
  try {
    builtin('node:events').setMaxListeners(Infinity, signal);
  } catch {
    // It is jsdom's, which has no limit.
  }
}

/** An AbortController that is made only if its signal is asked for: the first one loads a module. */
export class LazySignal {
  readonly #why: string;
  #controller: AbortController | undefined;
  #aborted = false;

  /** `why` is the message of its reason. */
  constructor(why: string) {
    this.#why = why;
  }

  get aborted(): boolean {
    return this.#aborted;
  }

  /** Whether anyone has asked for the signal, and so may be listening. */
  get isHeard(): boolean {
    return this.#controller !== undefined;
  }

  get signal(): AbortSignal {
    if (this.#controller === undefined) {
      this.#controller = new AbortController();
      allowManyListeners(this.#controller.signal);
      if (this.aborted) this.#fire();
    }
    return this.#controller.signal;
  }

  abort(): void {
    if (this.aborted) return;
    this.#aborted = true;
    this.#fire();
  }

  #fire(): void {
    if (this.#controller === undefined) return;
    const reason = new DOMException(this.#why, 'AbortError');
    reasons.add(reason);
    this.#controller.abort(reason);
  }
}
