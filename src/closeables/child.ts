// Stops a child process, together with the processes that it has started.
import type { ChildProcess } from 'node:child_process';
import { isThenable } from '../common/check.js';
import { isRunning } from '../common/child.js';
import type { Context } from '../common/closing.js';
import { noop, now, waitWhile, within } from '../common/loop.js';
import { platform } from '../common/platform.js';
import { killWindowsTree } from '../common/processes.js';
import { markAsStop } from '../common/reasons.js';
import { hearFromKin } from '../runtime/ipc.js';
import type { Cause } from '../types.js';
import { cannotFindDescendants, Descendants, groupHasOrphans } from './descendants.js';
import { noteOutput } from './pipes.js';

const POLL = 20;
/**
 * After Ctrl+C, how long a child gets to end by itself: on a terminal, and elsewhere, where it may
 * not have had the signal.
 */
const MAX_SHARE = 30_000;
const SHARE_WITHOUT_TERMINAL = 1000;

/** Pauses that grow to `POLL`. The child's exit cuts one short, since that is the moment to look again. */
function pausesUntilExit(child: ChildProcess): () => Promise<void> {
  let ms = 0.5;
  return async () => {
    let wake = noop;
    ms = Math.min(2 * ms, POLL);
    await within(ms, new Promise<void>((resolve) => child.once('exit', (wake = resolve))));
    child.off('exit', wake);
  };
}

/** Gives a wait that ends when `alive` is false, after `ms`, or when the hook's time is up. */
function waiterFor(
  child: ChildProcess,
  { signal }: Context,
): (alive: () => unknown, ms?: number) => Promise<void> {
  return (alive, ms = Infinity) => {
    const end = now() + ms;
    return waitWhile(() => alive() && !signal.aborted && now() < end, pausesUntilExit(child));
  };
}

/**
 * The forked children that have told us that they have had a signal. They would take our SIGTERM
 * for a second one.
 */
const stopping = new WeakSet<ChildProcess>();
const noted = new WeakSet<ChildProcess>();

const waitsSince = new WeakMap<Cause, number>();

export function noteChild(child: ChildProcess): void {
  if (child.connected && !noted.has(child))
    hearFromKin(child, 'stopping', () => stopping.add(child));
  noted.add(child);
}

function isCtrlC({ cause }: Context): boolean {
  return cause.type === 'signal' && cause.signal === 'SIGINT';
}

/** Calls `kill` when the time is up, or now if it is. */
function onTimeUp({ signal }: Context, kill: () => void): void {
  if (signal.aborted) kill();
  else signal.addEventListener('abort', kill);
}

async function stopOnPosix(child: ChildProcess, context: Context): Promise<void> {
  const { cause, time } = context;
  const waitFor = waiterFor(child, context);
  const descendants = new Descendants(isRunning(child) ? child.pid : undefined, context.warn);
  const signalAll = (name: NodeJS.Signals): void => {
    descendants.find();
    child.kill(name);
    descendants.signal(name);
  };
  // process.exit() cannot wait, but that is no reason to deny the child its own cleanup.
  if (cause.type === 'exit') return signalAll('SIGTERM');
  onTimeUp(context, () => signalAll('SIGKILL'));

  const anyAlive = (): boolean => descendants.find().length > 0 || isRunning(child);
  // The child has had the Ctrl+C too, and would take SIGTERM for a second signal.
  if (isCtrlC(context) && descendants.group) {
    // All children had it at the same moment, so they share the wait.
    if (!waitsSince.has(cause)) waitsSince.set(cause, now());
    const waited = now() - waitsSince.get(cause)!;
    const limit = descendants.group === 'foreground' ? MAX_SHARE : SHARE_WITHOUT_TERMINAL;
    // The Ctrl+C ends a shell at once, before what it has started can be seen.
    const alive = (): boolean => anyAlive() || (child.signalCode === 'SIGINT' && groupHasOrphans());
    await waitFor(alive, Math.min(time / 2, limit - waited));
  }
  // The child gets SIGTERM before its descendants, so that it can stop them in its own way.
  if (!stopping.has(child)) child.kill('SIGTERM');
  await waitFor(() => anyAlive() && isRunning(child));
  descendants.signal('SIGTERM');
  await waitFor(anyAlive);
}

async function stopOnWindows(child: ChildProcess, context: Context): Promise<void> {
  const { cause, time } = context;
  const waitFor = waiterFor(child, context);
  const running = (): boolean => isRunning(child);
  const kill = (): void => {
    if (!running()) return;
    const { error } = killWindowsTree(child.pid!);
    if (error) context.warn(cannotFindDescendants(error.message));
    child.kill();
  };
  const asked = child.connected;
  if (asked) child.send('shutdown', noop);
  if (asked && cause.type === 'exit') return;
  onTimeUp(context, kill);
  // A Ctrl+C reaches every process of the console.
  if (asked || isCtrlC(context)) await waitFor(running, Math.min(time / 2, MAX_SHARE));
  kill();
  await waitFor(running);
}

/** Ends a child process and what it has started, and waits for its output. */
export function stopChild(child: ChildProcess, context: Context, bound: unknown): unknown {
  const output = context.cause.type === 'exit' ? noop : noteOutput(child, context.signal);
  if (!isRunning(child) && !(isCtrlC(context) && child.signalCode === 'SIGINT')) return output();
  // What execa returns is a promise too, which rejects when the child is stopped.
  if (isThenable(bound)) bound.then(noop, markAsStop);
  const stopped = (platform.windows ? stopOnWindows : stopOnPosix)(child, context);
  return context.cause.type === 'exit' ? undefined : stopped.then(output);
}
