import { builtin } from '../../common/builtin.js';
import { activeHandles, isStdio, type Handle } from '../../common/handles.js';
import { afterMicrotasks } from '../../common/loop.js';

/** A timer, a handle or a request, as async_hooks gives it. */
interface Resource {
  hasRef?(): boolean;
  readonly fd?: number;
  readonly ondone?: unknown;
  readonly _destroyed?: boolean;
  readonly _idleTimeout?: number;
}

/** Changes when a socket is written to or ended, a server closed, or a child signalled. */
function stateOf(handle: Handle): string {
  const { bytesWritten, writableEnded, listening, killed } = handle as Record<string, unknown>;
  return [bytesWritten, writableEnded, listening, killed].join();
}

/** Whether `handle` can be asked something. A server's own connections and stdio only get told. */
function canAnswer(handle: Handle): boolean {
  return (
    'prependListener' in handle && !handle.server && !isStdio(handle) && !('postMessage' in handle)
  );
}

/**
 * Follows what some code leads to, whatever its style or promise library: the timers, handles and
 * jobs that it starts, the answers that it asks of older handles, and so on through their callbacks.
 */
export class Trail {
  /** For each async id that is newer than the trail, whether its callback is part of it. */
  readonly #ids = new Map<number, boolean>();
  readonly #started = new Map<number, Resource>();
  readonly #states = new Map<Handle, string>();
  /** The handles that owe an answer, and what each had read when it was asked. */
  readonly #asked = new Map<Handle, number | undefined>();
  readonly #onAnswer: () => void;
  #isOn = false;
  /** Whether older callbacks are part of it, such as that of a promise for the signal. */
  #isOpen = false;
  #hasLed = false;

  /** `onAnswer` is called just before the listeners of an answer. */
  constructor(onAnswer: () => void) {
    this.#onAnswer = onAnswer;
    this.#noteHandles();
    builtin('node:async_hooks')
      .createHook({
        init: (id, type, _trigger, resource) => this.#add(id, type, resource),
        before: (id) => {
          // A job is done when it calls back.
          if (!this.#started.get(id)?.hasRef) this.#started.delete(id);
          this.#turn(this.#ids.get(id) ?? this.#isOpen);
        },
        after: () => this.#turn(this.#isOpen),
      })
      .enable();
  }

  /** Whether the code has started or asked anything at all. */
  get hasLed(): boolean {
    return this.#hasLed;
  }

  /** Follows the rest of the running callback, and the promise callbacks that it makes due. */
  open(): void {
    void afterMicrotasks().then(() => {
      this.#isOpen = false;
      this.#turn(false);
      // A pool's idle socket is not listed until it is used.
      for (const handle of this.#noteHandles()) this.#ask(handle);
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
    for (const [handle, bytesRead] of this.#asked) {
      // HTTP/2 reads its socket with no 'data' event.
      if (handle.destroyed || handle.bytesRead !== bytesRead) this.#asked.delete(handle);
    }
    let timer: 'a timer' | 'late' | undefined;
    for (const resource of this.#started.values()) {
      if (!(resource.hasRef?.() ?? resource.ondone) || resource._destroyed) continue;
      if (resource._destroyed === undefined && !isStdio(resource)) return 'I/O';
      if (resource._destroyed === undefined) continue;
      timer = resource._idleTimeout! > ms ? (timer ?? 'late') : 'a timer';
    }
    return this.#asked.size > 0 ? 'I/O' : timer;
  }

  #add(id: number, type: string, resource: Resource): void {
    this.#ids.set(id, this.#isOn);
    if (!this.#isOn || type === 'PROMISE' || type === 'TickObject' || type === 'Microtask') return;
    this.#started.set(id, resource);
    // A first `console.log` makes these.
    if (!/^(PIPE|TTY|SIGNAL)WRAP$/.test(type)) this.#hasLed = true;
  }

  /** What has changed while the trail was on, its code has asked for. */
  #turn(on: boolean): void {
    if (on === this.#isOn) return;
    this.#isOn = on;
    for (const [handle, before] of this.#states) {
      const state = stateOf(handle);
      if (state === before) continue;
      this.#states.set(handle, state);
      if (!on) this.#ask(handle);
    }
  }

  #ask(handle: Handle): void {
    // A pipe with no way back, a socket that has said nothing, or a server that listens owes nothing.
    const { listening, killed, readable, bytesWritten } = handle as Record<string, unknown>;
    if (!(killed || listening === false || (readable && bytesWritten))) return;
    this.#hasLed = true;
    this.#asked.set(handle, handle.bytesRead);
  }

  /** Gives the handles that are new since the last call. */
  #noteHandles(): Handle[] {
    const handles = activeHandles().filter((each) => canAnswer(each) && !this.#states.has(each));
    for (const handle of handles) {
      this.#states.set(handle, stateOf(handle));
      // Unlike `on`, this does not set a stream flowing.
      for (const event of ['data', 'exit', 'close']) {
        handle.prependListener!(event, () => this.#asked.delete(handle) && this.#onAnswer());
      }
    }
    return handles;
  }
}
