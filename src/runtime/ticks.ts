// Runs the callbacks that Node has queued for the end of the running one, without turning the event
// loop. A turn would let the program take another step.
import { nextTurn } from '../common/loop.js';
import { runtime } from './features.js';

/** Calls `code`, which uses a function that --pending-deprecation would warn the user of. */
export function withoutDeprecation<T>(code: () => T): T {
  const { noDeprecation } = process;
  Reflect.set(process, 'noDeprecation', true);
  try {
    return code();
  } finally {
    Reflect.set(process, 'noDeprecation', noDeprecation);
  }
}

const { _tickCallback: runTicks } = process as { _tickCallback?(): void };

/** Runs the ticks and the promise callbacks that are due, and reports the unhandled rejections. */
export function runWhatIsDue(): void {
  if (runtime.listsInternals && runTicks) withoutDeprecation(runTicks);
}

/** Resolves once all that `runWhatIsDue` covers has run. Test: "leaves a rejection floating". */
export function afterWhatIsDue(): Promise<void> {
  if (!runtime.listsInternals || !runTicks) return nextTurn();
  return new Promise((resolve) =>
    process.nextTick(() => {
      try {
        runWhatIsDue();
      } finally {
        resolve();
      }
    }),
  );
}
