// Finds out whether someone else's listener is waiting for an answer on a connection that was open
// before the shutdown, such as a database's reply to COMMIT. async_hooks does not show that, so the
// handles are compared before and after the listener's callbacks.
import { activeHandles, isStdioHandle, serverOf, type Handle } from '../../runtime/handles.js';

/**
 * An answer may come in parts. After each part the next is awaited for this many times as long as
 * the last took, within limits.
 */
const LINGER = 1.5;
const MAX_LINGER = 1000;
const MAX_PARTS = 10;
/** How many handles may be looked at for each callback, and how many more in all. */
const LOOKS_PER_CALLBACK = 2;
const SPARE_LOOKS = 20_000;

/**
 * An answer that a handle has yet to give. After the first part, the rest is awaited only `until` a
 * time.
 */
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

/**
 * Whether an answer can be expected on `handle`. What is written to stdio or to a server's client
 * gets none.
 */
function canAnswer(handle: Handle): boolean {
  return (
    'prependListener' in handle &&
    !serverOf(handle) &&
    !isStdioHandle(handle) &&
    !('postMessage' in handle)
  );
}

/**
 * The sockets, servers and children that have been written to, closed or signalled, and have yet to
 * react. With many handles and many callbacks, one comparison serves several callbacks, and errs
 * towards waiting.
 */
export class PendingAnswers {
  wereAsked = false;
  private readonly states = new Map<Handle, string>();
  private readonly debts = new Map<Handle, Debt>();
  private credit = SPARE_LOOKS;
  /** Whether the listener's code has run since the last comparison, so that a change is its doing. */
  private counts = false;

  /** `onAnswer` is called just before the listeners of an answer. */
  constructor(private readonly onAnswer: () => void) {}

  /** One of the handles that have yet to answer. */
  get debtor(): Handle | undefined {
    if (this.counts) this.lookAtAll();
    for (const [handle, { bytesRead, until }] of this.debts) {
      // HTTP/2 reads its socket with no 'data' event.
      const hasRead = until === Infinity && handle.bytesRead !== bytesRead;
      if (handle.destroyed || hasRead || Date.now() > until) this.debts.delete(handle);
    }
    return this.debts.keys().next().value;
  }

  /** Records the handles as they are now, so that only later changes count as questions. */
  note(): void {
    this.lookAtAll();
    this.noteNew(activeHandles());
  }

  /**
   * Compares the handles with the last record. If `counts`, the listener's code has run since, and
   * each change is a question.
   */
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
