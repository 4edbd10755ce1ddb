// Runs a task, which is a function that `run` or `checked` was given, as work of its scope.
import { attempt } from '../common/loop.js';
import { looksCancelled } from '../foreign/index.js';
import type { Lifecycle } from './lifecycle.js';
import { named, type Unit } from './work.js';

/** Whether the message of `error` quotes the reason of `signal`, as the MCP SDK's errors do in place of a `cause`. */
function quotesReason(error: Error, { reason }: AbortSignal): boolean {
  return error.message.includes((reason as Error).message);
}

/** Resolves when the task has ended. Its failure closes every scope. If `isLogged` is false, the log leaves that out. */
export async function runTask(
  life: Lifecycle,
  task: (signal: AbortSignal) => unknown,
  unit: Unit,
  isLogged = true,
): Promise<void> {
  const { signal } = life.signal;
  try {
    await attempt(() => task(signal));
  } catch (error) {
    const signalIsIn = life.env.process?.awaitSignalBehind(error);
    if (signalIsIn) await signalIsIn;
    // A task that has been given up may well fail as the hooks close its connections. That is no news.
    if (life.forceSignal.aborted) return;
    if (!life.isStop(error, (each) => looksCancelled(each) || quotesReason(each, signal))) {
      life.fail(error, named(unit).name, isLogged && life.reporter.lineOf(error, named(unit)));
      return life.drain.end(unit, 'failed');
    }
  }
  life.drain.end(unit, 'ok');
}
