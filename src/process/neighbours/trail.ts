import { builtin } from '../../common/builtin.js';
import { activeHandles, isStdio } from '../../common/handles.js';
import { afterMicrotasks } from '../../common/loop.js';
import { Answers } from './answers.js';

/** A timer, a handle or a job, as async_hooks gives it. */
interface Resource {
  hasRef?(): boolean;
  readonly fd?: number;
  /** Set on a job of crypto, and while zlib has one. */
  readonly ondone?: unknown;
  readonly buffer?: unknown;
  /** A timer's. */
  readonly _destroyed?: boolean;
  readonly _idleTimeout?: number;
}

function activePorts(): Resource[] {
  return activeHandles().filter((handle) => 'postMessage' in handle);
}

/**
 * Follows what some code leads to, whatever its style or promise library: the timers, handles and
 * jobs that it starts, the answers that it asks of older handles, and so on through their callbacks.
 */
export class Trail {
  /** For each async id that is newer than the trail, whether its callback is part of it. */
  readonly #ids = new Map<number, boolean>();
  readonly #started = new Map<unknown, Resource>();
  readonly #portsBefore = activePorts();
  readonly #answers: Answers;
  #isOn = false;
  /** Whether older callbacks are part of it, such as that of a promise for the signal. */
  #isOpen = false;
  #hasStarted = false;

  /** `onAnswer` is called just before the listeners of an answer. */
  constructor(onAnswer: () => void) {
    this.#answers = new Answers(onAnswer);
    builtin('node:async_hooks')
      .createHook({
        init: (id, type, _trigger, resource) => this.#add(id, type, resource),
        before: (id) => {
          if (this.#started.get(id)?.ondone) this.#started.delete(id);
          this.#turn(this.#ids.get(id) ?? this.#isOpen);
        },
        after: () => this.#turn(this.#isOpen),
      })
      .enable();
  }

  /** Whether the code has started or asked anything at all. */
  get hasLed(): boolean {
    return this.#hasStarted || this.#answers.wereAsked;
  }

  /** Follows the rest of the running callback, and the promise callbacks that it makes due. */
  open(): void {
    void afterMicrotasks().then(() => {
      this.#isOpen = false;
      this.#turn(false);
      this.#answers.lookForNew();
      // A thread's port is listed once its messages are listened for.
      for (const port of activePorts())
        if (!this.#portsBefore.includes(port)) this.#started.set(port, port);
    });
    this.#isOpen = true;
    this.#turn(true);
  }

  /** Follows `code`. */
  during(code: () => void): void {
    const wasOn = this.#isOn;
    this.#turn(true);
    code();
    this.#turn(wasOn);
  }

  /** What is still to come. A timer of over `ms` is `late`, and an unref'd one has asked for no wait. */
  pending(ms: number): 'I/O' | 'a timer' | 'late' | undefined {
    let timer: 'a timer' | 'late' | undefined;
    for (const resource of this.#started.values()) {
      const isAlive = resource.hasRef?.() ?? resource.ondone ?? resource.buffer;
      if (!isAlive || resource._destroyed || isStdio(resource)) continue;
      if (resource._destroyed === undefined) return 'I/O';
      timer = resource._idleTimeout! > ms ? (timer ?? 'late') : 'a timer';
    }
    return this.#answers.arePending ? 'I/O' : timer;
  }

  #add(id: number, type: string, resource: Resource): void {
    this.#ids.set(id, this.#isOn);
    if (!this.#isOn || type === 'PROMISE' || type === 'TickObject' || type === 'Microtask') return;
    if (resource.hasRef || type === 'ZLIB' || type.endsWith('REQUEST'))
      this.#started.set(id, resource);
    // A first `console.log` makes these.
    if (!/^(PIPE|TTY|SIGNAL)WRAP$/.test(type)) this.#hasStarted = true;
  }

  /** What has changed while the trail was on, its code has asked for. */
  #turn(on: boolean): void {
    if (on === this.#isOn) return;
    this.#isOn = on;
    this.#answers.look(!on);
  }
}
