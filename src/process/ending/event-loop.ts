// Lets the process go on after the hooks as plain Node would, until its event loop is empty.
import { later, waitWhile } from '../../common/loop.js';
import { BeforeExitRounds } from '../../foreign/index.js';
import { runtime } from '../../runtime/features.js';
import { channelToParent, isManagedWorker } from '../../runtime/ipc.js';
import { listOpen } from '../../runtime/open.js';

/** Resolves at 'beforeExit', unless the program's own listeners of that start more work. */
function onEmptyLoop(resolve: () => void): () => void {
  const rounds = new BeforeExitRounds();
  function listener(): void {
    // The other listener of ours is that of normal-end.ts.
    if (process.listenerCount('beforeExit') <= 2) resolve();
    else void rounds.startsWork().then((starts) => starts || resolve());
  }
  process.prependListener('beforeExit', listener);
  return () => process.off('beforeExit', listener);
}

/** Resolves with true once the event loop is empty, and with false after `ms` or when `cutShort` resolves. */
export async function untilLoopEmpties(ms: number, cutShort: Promise<void>): Promise<boolean> {
  if (isManagedWorker()) channelToParent()?.unref?.();
  const undo: (() => void)[] = [];
  const isEmpty = await new Promise<boolean>((resolve) => {
    undo.push(later(ms, () => resolve(false), false));
    void cutShort.then(() => resolve(false));
    if (runtime.alwaysEmitsBeforeExit) undo.push(onEmptyLoop(() => resolve(true)));
    else void waitWhile(() => undo.length > 0 && listOpen().length > 0).then(() => resolve(true));
  });
  for (const each of undo.splice(0)) each();
  return isEmpty;
}
