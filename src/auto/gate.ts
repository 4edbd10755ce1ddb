// Holds a signal back from the application's listeners.
import { wrapMethod } from '../common/wrap.js';
import { signalExitListeners } from '../foreign/index.js';
import { runtime } from '../runtime/features.js';
import { relay } from './relay.js';

const emitter: NodeJS.EventEmitter = process;

export interface GateTarget {
  /** Gets a signal in the listeners' place, with the way to call them. */
  held(signal: NodeJS.Signals, pass: () => void): void;
  /** The application's listeners have got this signal before we could hold it. */
  slipped(signal: NodeJS.Signals): void;
}

/** It wraps `process.emit`, so it works whenever and however those listeners were added. */
export class Gate {
  private readonly emit: (event: string, ...args: unknown[]) => boolean;
  private readonly restoreEmit: () => void;
  private isShut = true;
  /** The signal whose listeners we are calling. */
  private passing: string | undefined;

  constructor(
    private readonly signals: readonly string[],
    private readonly target: GateTarget,
  ) {
    this.restoreEmit = wrapMethod(emitter, 'emit', (emit) => (event, ...args) => {
      if (!this.isShut || event === this.passing || !signals.includes(event as string))
        return emit(event, ...args);
      this.hold(event as NodeJS.Signals, args);
      return true;
    });
    this.emit = relay.target = emitter.emit;
    for (const signal of signals) this.listenAnew(signal);
    emitter.on('removeListener', this.onRemove);
    if (!runtime.emitsSignals) emitter.on('newListener', this.stayFirst);
  }

  /** Whether the application has a listener of `signal`. */
  isHeard(signal: string): boolean {
    return emitter.listeners(signal).some((listener) => listener !== this.catch);
  }

  /**
   * Whether the application has a real handler of `signal`. signal-exit's listener only lets the
   * signal end the process.
   */
  isHandled(signal: string): boolean {
    return (
      emitter.listeners(signal).filter((each) => each !== this.catch).length >
      signalExitListeners(signal)
    );
  }

  /** Removes the gate, so that signals reach their listeners as usual. */
  open(): void {
    this.isShut = false;
    relay.target = undefined;
    this.restoreEmit();
    emitter.off('removeListener', this.onRemove).off('newListener', this.stayFirst);
    for (const signal of this.signals) emitter.off(signal, this.catch);
  }

  /**
   * Adds all listeners again, ours first. Node binds a signal to `process.emit` as it is when the first
   * one comes, and Deno calls them in the order of their coming.
   */
  private listenAnew(signal: string): void {
    // A signal that relay.ts has bound needs only our listener at the front. On Bun no more can be
    // done, since a `once` listener would come back as a permanent one.
    if (!runtime.showsOnceListeners || relay.signals.has(signal))
      return void emitter.off(signal, this.catch).prependListener(signal, this.catch);
    const listeners = emitter.rawListeners(signal) as (() => void)[];
    for (const listener of listeners) emitter.off(signal, listener);
    emitter.on(signal, this.catch);
    for (const listener of listeners) if (listener !== this.catch) emitter.on(signal, listener);
  }

  private hold(signal: NodeJS.Signals, args: unknown[]): void {
    this.target.held(signal, () => {
      // signal-exit acts only if it is the one listener.
      emitter.off(signal, this.catch);
      this.passing = signal;
      try {
        emitter.emit(signal, ...args);
      } finally {
        this.passing = undefined;
      }
    });
  }

  /** Our listener keeps the signal caught. It is called only if the signal goes round our `emit`, as on Bun and Deno. */
  private readonly catch = (signal: NodeJS.Signals, ...rest: unknown[]): void => {
    if (this.isHeard(signal)) this.target.slipped(signal);
    else this.hold(signal, [signal, ...rest]);
  };

  /**
   * Where signals do not pass through `process.emit`, our listener must be first, to see the others
   * before one of them exits or removes itself.
   */
  private readonly stayFirst = (event: string): void => {
    if (!this.signals.includes(event)) return;
    process.nextTick(() => {
      if (this.isShut && emitter.listeners(event)[0] !== this.catch) this.listenAnew(event);
    });
  };

  /** Our listener comes back after `removeAllListeners`, too. */
  private readonly onRemove = (event: string, listener: unknown): void => {
    if (listener !== this.catch || !this.signals.includes(event)) return;
    const wasOurDoing = event === this.passing;
    process.nextTick(() => {
      if (!this.isShut || emitter.listeners(event).includes(this.catch)) return;
      // Another package may have put back an `emit` from before ours.
      const wasReplaced = emitter.emit !== this.emit;
      const restore = wrapMethod(emitter, 'emit', () => this.emit);
      if (wasReplaced && !wasOurDoing) this.listenAnew(event);
      else emitter.on(event, this.catch);
      restore();
    });
  };
}
