import { noop } from '../common/loop.js';

const emitter: NodeJS.EventEmitter = process;

/** Node binds a signal to `process.emit` as it is when the first listener comes. So that must come anew. */
function listenAnew(signal: string): void {
  const listeners = emitter.rawListeners(signal) as (() => void)[];
  for (const listener of listeners) emitter.off(signal, listener);
  for (const listener of listeners) emitter.on(signal, listener);
}

/** Keeps signals from the application's listeners, whenever and however those were added. */
export class Gate {
  readonly #signals: readonly string[];
  readonly #emit: (event: string, ...args: unknown[]) => boolean;
  #isShut = true;
  #isPassing = false;

  /** `onSignal` gets each signal in the listeners' place, with the way to call them. */
  constructor(
    signals: readonly string[],
    onSignal: (signal: NodeJS.Signals, pass: () => void) => void,
  ) {
    this.#signals = signals;
    const { emit } = emitter;
    this.#emit = emitter.emit = (event, ...args) => {
      if (!this.#isShut || this.#isPassing || !signals.includes(event as string))
        return emit.call(process, event, ...args);
      onSignal(event as NodeJS.Signals, () => {
        // signal-exit acts only if it is the one listener.
        emitter.off(event, noop);
        this.#isPassing = true;
        try {
          emitter.emit(event, ...args);
        } finally {
          this.#isPassing = false;
        }
      });
      return true;
    };
    for (const signal of signals) {
      listenAnew(signal);
      emitter.on(signal, noop);
    }
    emitter.on('removeListener', this.#onRemove);
  }

  /** Whether the application has a listener of `signal`. */
  isHeard(signal: string): boolean {
    return emitter.listeners(signal).some((listener) => listener !== noop);
  }

  /** From now on signals take Node's way. */
  open(): void {
    this.#isShut = false;
    emitter.off('removeListener', this.#onRemove);
    for (const signal of this.#signals) emitter.off(signal, noop);
  }

  /** Our listener only keeps the signal caught. It comes back after `removeAllListeners`, too. */
  readonly #onRemove = (event: string, listener: unknown): void => {
    if (listener !== noop || !this.#signals.includes(event)) return;
    const wasOurDoing = this.#isPassing;
    process.nextTick(() => {
      if (!this.#isShut) return;
      // Another package may have put back an `emit` from before ours.
      const { emit } = emitter;
      emitter.emit = this.#emit;
      if (emit !== this.#emit && !wasOurDoing) listenAnew(event);
      emitter.on(event, noop).emit = emit;
    });
  };
}
