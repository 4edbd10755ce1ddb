import { activeHandles, isStdioHandle, serverOf, type Handle } from '../../runtime/handles.js';

/** An answer may have more parts, so each is followed by a wait: this many times what it took, within limits. */
const LINGER = 1.5;
const MAX_LINGER = 1000;
const MAX_PARTS = 10;
/** How many handles may be looked at for each callback, and how many more in all. */
const LOOKS_PER_CALLBACK = 2;
const SPARE_LOOKS = 20_000;

/** What a handle owes. After the first part of its answer, it is waited for only `until` a time. */
interface Debt {
  readonly since: number;
  readonly bytesRead: number | undefined;
  readonly parts: number;
  readonly until: number;
}

/** Changes when a socket is written to or ended, a child signalled, or a server closed. */
function stateOf(handle: Handle): string {
  const { bytesWritten, writableEnded, listening, killed } = handle as Record<string, unknown>;
  // The `close` of a graceful server only adds its callback.
  const callbacks = listening !== undefined && handle.listenerCount!('close');
  return [bytesWritten, writableEnded, listening, killed, callbacks].join();
}

/** Whether `handle` can be asked something. A server's own connections and stdio only get told. */
function canAnswer(handle: Handle): boolean {
  return (
    'prependListener' in handle &&
    !serverOf(handle) &&
    !isStdioHandle(handle) &&
    !('postMessage' in handle)
  );
}

/**
 * The sockets, servers and children that have been asked something, and have yet to answer. Where
 * both they and the callbacks are many, one look serves several callbacks, and errs towards a wait.
 */
export class PendingAnswers {
  wereAsked = false;
  private readonly states = new Map<Handle, string>();
  private readonly debts = new Map<Handle, Debt>();
  private credit = SPARE_LOOKS;
  /** Whether a change since the last look is a question. */
  private counts = false;

  /** `onAnswer` is called just before the listeners of an answer. */
  constructor(private readonly onAnswer: () => void) {}

  /** One of those that have yet to answer. */
  get debtor(): Handle | undefined {
    if (this.counts) this.lookAtAll();
    for (const [handle, { bytesRead, until }] of this.debts) {
      // HTTP/2 reads its socket with no 'data' event.
      const hasRead = until === Infinity && handle.bytesRead !== bytesRead;
      if (handle.destroyed || hasRead || Date.now() > until) this.debts.delete(handle);
    }
    return this.debts.keys().next().value;
  }

  /** Takes the handles as they are now for unasked. */
  note(): void {
    this.lookAtAll();
    this.noteNew(activeHandles());
  }

  /** Notes what has changed since the last call. If that `counts`, each change is a question. */
  look(counts: boolean): void {
    this.counts ||= counts;
    if (this.mayLook()) this.lookAtAll();
  }

  /** A pool's idle socket is not listed until it is used. Gives the handles that it has looked at. */
  lookForNew(): Handle[] {
    const handles = this.mayLook() ? activeHandles() : [];
    for (const handle of this.noteNew(handles)) if ('bytesRead' in handle) this.ask(handle);
    return handles;
  }

  private mayLook(): boolean {
    this.credit += LOOKS_PER_CALLBACK;
    if (this.credit < this.states.size) return false;
    this.credit -= this.states.size;
    return true;
  }

  private lookAtAll(): void {
    for (const handle of this.states.keys()) this.lookAt(handle);
    this.counts = false;
  }

  private lookAt(handle: Handle): void {
    const state = stateOf(handle);
    if (state !== this.states.get(handle) && this.counts) this.ask(handle);
    this.states.set(handle, state);
  }

  private ask(handle: Handle): void {
    const { listening, killed, readable, bytesWritten } = handle as Record<string, unknown>;
    // A pipe with no way back, or a socket that has said nothing, owes nothing.
    if (!(killed || listening !== undefined || (readable && bytesWritten))) return;
    this.wereAsked = true;
    this.debts.set(handle, {
      since: Date.now(),
      bytesRead: handle.bytesRead,
      parts: 0,
      until: Infinity,
    });
  }

  private answered(handle: Handle, event: string): void {
    if (this.counts && this.states.has(handle)) this.lookAt(handle);
    if (event !== 'data') this.states.delete(handle);
    const debt = this.debts.get(handle);
    if (!debt) return;
    const now = Date.now();
    const until = now + Math.min((now - debt.since) * LINGER, MAX_LINGER);
    if (event !== 'data' || debt.parts === MAX_PARTS) this.debts.delete(handle);
    else this.debts.set(handle, { ...debt, since: now, parts: debt.parts + 1, until });
    this.onAnswer();
  }

  private noteNew(all: Handle[]): Handle[] {
    const handles = all.filter((each) => canAnswer(each) && !this.states.has(each));
    for (const handle of handles) {
      // Unlike `on`, this does not set a stream flowing.
      for (const event of ['data', 'exit', 'close'])
        handle.prependListener!(event, () => this.answered(handle, event));
      this.states.set(handle, stateOf(handle));
    }
    return handles;
  }
}
