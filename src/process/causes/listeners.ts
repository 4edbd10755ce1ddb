// Keeps our listeners on `process`, each as the first of its event.

type Listener = (...args: unknown[]) => void;

const emitter: NodeJS.EventEmitter = process;

/** Someone is adding a listener of `event`, and may be putting it before ours. */
export function stayFirst(event: string, listener: (...args: never[]) => void): void {
  process.nextTick(() => {
    const ours = listener as Listener;
    // The listener is added a second time, at the front. `off` then removes the later of the two.
    if (emitter.listeners(event).indexOf(ours) > 0)
      emitter.prependListener(event, ours).off(event, ours);
  });
}

/**
 * A set of listeners on `process`, one for each event, that can be changed as a whole. Each is the
 * first of its event, so that we can see what the others start, and which of them listen only once.
 */
export class Listeners {
  private readonly attached = new Map<string, Listener>();

  constructor(private readonly handle: (event: never, ...args: unknown[]) => void) {}

  /** How many listeners of `event` are not of this set. */
  others(event: string): number {
    return emitter.listeners(event).filter((each) => each !== this.attached.get(event)).length;
  }

  /**
   * Listens for just these events. A listener that is still wanted is never detached, so no signal
   * slips through.
   */
  set(events: readonly string[]): void {
    for (const [event, listener] of this.attached) {
      if (events.includes(event)) continue;
      this.attached.delete(event);
      emitter.off(event, listener);
    }
    for (const event of events) {
      if (this.attached.has(event)) continue;
      const listener: Listener = this.handle.bind(undefined, event as never);
      emitter.prependListener(event, listener);
      this.attached.set(event, listener);
    }
  }

  /** If the program has called `removeAllListeners(event)`, the next `set` listens for it anew. */
  forgetIfRemoved(event: string): void {
    if (this.others(event) === emitter.listenerCount(event)) this.attached.delete(event);
  }

  stayFirst(event: string): void {
    const listener = this.attached.get(event);
    if (listener) stayFirst(event, listener);
  }

  /**
   * Leaves `event` to the other listeners, until the last of them has gone. Some, as signal-exit's,
   * act only when they are alone: they then remove themselves and raise the signal again.
   */
  standAside(event: string): void {
    const listener = this.attached.get(event)!;
    const comeBack = (): void => {
      if (emitter.listenerCount(event) > 0) return;
      emitter.off('removeListener', comeBack);
      if (this.attached.get(event) === listener) emitter.on(event, listener);
    };
    emitter.off(event, listener).on('removeListener', comeBack);
  }
}
