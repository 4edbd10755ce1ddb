// Decides what each signal means: a call of an `onSignal` handler, a shutdown, or a forced end.
import { afterPoll, attempt } from '../../common/loop.js';
import { hasTestRunner, signalExitListeners } from '../../foreign/index.js';
import { Listeners } from './listeners.js';
import { beforeRaise } from './raise.js';

/** Under `npm run`, one Ctrl+C comes from the terminal and again from npm. */
export const ECHO_WINDOW = 250;

export interface SignalTarget {
  isGuest(): boolean;
  /** `real` is false if the signal was emitted by code, not sent by the system. If it `isHeard`, the program has a handler for it. */
  first(signal: NodeJS.Signals, real: boolean, isHeard: boolean): void;
  /** A test has emitted the signal. The hooks are to run, and the test run to go on. */
  simulated(signal: NodeJS.Signals): void;
  repeated(signal: NodeJS.Signals): void;
  /** Whether a handler of the program's may give `signal` a meaning of its own, such as a reload. */
  yieldsToHandler(signal: NodeJS.Signals): boolean;
  /** The program's handler has removed itself, and has sent the signal to this process again. */
  raisedAgain(): void;
  failed(error: unknown, name: string): void;
}

/**
 * The first signal begins the shutdown, and later ones are repeats. One that follows another within
 * `ECHO_WINDOW` is only its echo.
 */
export class Signals {
  private readonly handlers = new Set<{ signal: NodeJS.Signals; call(): void }>();
  // Node passes the signal's name and number.
  readonly listeners = new Listeners((signal: NodeJS.Signals, _name, number) =>
    this.receive(signal, typeof number === 'number'),
  );
  private fatal: readonly NodeJS.Signals[] = [];
  private phase: 'none' | 'echoes' | 'repeats' = 'none';

  constructor(private readonly target: SignalTarget) {}

  /** Sets the signals that begin a shutdown. */
  listen(fatal = this.fatal): void {
    this.fatal = fatal;
    this.listeners.set(this.handlers.size > 0 ? this.signals : fatal);
  }

  uninstall(): void {
    this.handlers.clear();
    this.listen([]);
  }

  /** Gives `signal` to `handler`, until the result is called. */
  handle(signal: NodeJS.Signals, handler: () => unknown): () => void {
    let running = false;
    let again = false;
    const call = async (): Promise<void> => {
      again = true;
      if (running) return;
      running = true;
      while (again && this.handlers.has(entry)) {
        again = false;
        await attempt(handler).catch((error) => this.target.failed(error, `${signal} handler`));
      }
      running = false;
    };
    const entry = { signal, call };
    this.handlers.add(entry);
    this.listeners.forgetIfRemoved(signal);
    this.listen();
    return () => {
      if (!this.handlers.delete(entry)) return;
      // A signal that came while the event loop was blocked was meant for this handler, and must
      // not begin a shutdown now. Node forgets a pending signal when its last listener goes, so
      // ours goes for a moment.
      this.listeners.set(this.signals.filter((each) => each !== signal || this.handles(each)));
      this.listen();
    };
  }

  /** `wasTold` is set if the program has heard of the shutdown in another way. */
  receive(signal: NodeJS.Signals, real: boolean, wasTold = false): void {
    if (this.handlers.size > 0 && this.callHandlers(signal)) return;
    if (!real && this.target.isGuest() && hasTestRunner()) return this.target.simulated(signal);
    const others = this.listeners.others(signal);
    if (this.target.isGuest() && others > 0) return this.listeners.standAside(signal);
    const isHeard = wasTold || (others > 0 && this.isHeard(signal));
    if (isHeard && this.target.yieldsToHandler(signal)) return;
    const { phase } = this;
    if (phase === 'echoes') return;
    this.phase = 'echoes';
    // A blocking hook delays an echo, so the window closes only after the loop has polled again.
    setTimeout(() => afterPoll().then(() => (this.phase = 'repeats')), ECHO_WINDOW).unref();
    if (phase === 'repeats') return this.target.repeated(signal);
    if (isHeard) beforeRaise((raised) => this.takeRaise(raised));
    this.target.first(signal, real, isHeard);
  }

  /** Whether the program has a handler of its own for `signal`. signal-exit's listener is none. */
  isHeard(signal: NodeJS.Signals): boolean {
    return this.listeners.others(signal) > signalExitListeners(signal);
  }

  /** A signal that is raised to end the process is not sent, since the hooks must run first. */
  private takeRaise(signal: NodeJS.Signals): boolean {
    const isToEnd = this.isOursAlone(signal);
    if (isToEnd) this.target.raisedAgain();
    return isToEnd;
  }

  /** `signal` is known to be due. If it would begin a shutdown, that begins now. */
  expect(signal: NodeJS.Signals): void {
    if (this.phase === 'none' && this.fatal.includes(signal) && !this.handles(signal))
      this.receive(signal, true);
  }

  /** Whether `signal` would begin a shutdown. */
  begins(signal: NodeJS.Signals): boolean {
    const isTheirs = this.target.yieldsToHandler(signal) && this.isHeard(signal);
    return this.fatal.includes(signal) && !this.handles(signal) && !isTheirs;
  }

  /** Whether `signal` would begin a shutdown, and no code of the program's would hear of it. */
  isOursAlone(signal: NodeJS.Signals): boolean {
    return this.begins(signal) && !this.isHeard(signal);
  }

  /** Calls the `onSignal` handlers of `signal`, and returns whether there are any. */
  private callHandlers(signal: NodeJS.Signals): boolean {
    const handlers = [...this.handlers].filter((entry) => entry.signal === signal);
    for (const entry of handlers) entry.call();
    return handlers.length > 0;
  }

  private get signals(): NodeJS.Signals[] {
    return [...this.fatal, ...Array.from(this.handlers, ({ signal }) => signal)];
  }

  private handles(signal: NodeJS.Signals): boolean {
    return [...this.handlers].some((entry) => entry.signal === signal);
  }
}
