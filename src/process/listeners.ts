/** A set of listeners on `process`, one for each event, that can be changed as a whole. */
export class Listeners {
  readonly #attached = new Map<string, (...args: unknown[]) => void>();
  readonly #handle: (event: never, ...args: unknown[]) => void;

  constructor(handle: (event: never, ...args: unknown[]) => void) {
    this.#handle = handle;
  }

  /** How many listeners of `event` are of this set. */
  count(event: string): number {
    return this.#attached.has(event) ? 1 : 0;
  }

  /** Listens for just these events. One that stays is never detached, so no signal slips through. */
  set(events: readonly string[]): void {
    for (const [event, listener] of this.#attached) {
      if (events.includes(event)) continue;
      process.off(event, listener);
      this.#attached.delete(event);
    }
    for (const event of events) {
      if (this.#attached.has(event)) continue;
      const listener = (...args: unknown[]): void => this.#handle(event as never, ...args);
      // First, so that we can see what the others start, and which of them listen only once.
      (process as NodeJS.EventEmitter).prependListener(event, listener);
      this.#attached.set(event, listener);
    }
  }
}
