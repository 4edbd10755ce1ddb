// Judges the end of a task, which is a function that `run` or `checked` was given.
import type { Lifecycle } from './lifecycle.js';
import { named, type Unit } from './work.js';

/** Ends the task `unit` when `running` settles. Its failure closes every scope. If `isLogged` is false, the log leaves that out. */
export async function finishTask(
  life: Lifecycle,
  running: Promise<unknown>,
  unit: Unit,
  isLogged = true,
): Promise<void> {
  try {
    await running;
  } catch (error) {
    const signalIsIn = life.env.process?.awaitSignalBehind(error);
    if (signalIsIn) await signalIsIn;
    // A task that has been given up may well fail as the hooks close its connections. That is no news.
    if (!life.forceSignal.aborted && !life.isStop(error)) {
      life.fail(error, named(unit).name, isLogged && life.reporter.lineOf(error, named(unit)));
      return life.drain.end(unit, 'failed');
    }
  }
  life.drain.end(unit, 'ok');
}
