// Waits until the last output of a child process that has ended has reached its reader.
import type { ChildProcess } from 'node:child_process';
import type { Socket } from 'node:net';
import type { Writable } from 'node:stream';
import { afterPoll, noop, sleep } from '../common/loop.js';
import { delivered, destinationsOf } from '../foreign/index.js';
import { flush } from '../runtime/streams.js';

const POLL = 5;
/** More than a pipe can hold. What comes beyond it is from a daemon that has inherited the pipe. */
const MAX_LEFT = 4 << 20;

/** Waits until what an ended child has left in `pipe` has reached its reader. */
async function readOut(pipe: Socket, destinations: Writable[], timeUp: AbortSignal): Promise<void> {
  const limit = pipe.bytesRead + MAX_LEFT;
  const isHeldBack = (): boolean =>
    pipe.readableLength > 0 || destinations.some((each) => each.writableNeedDrain);
  const isRead = (): boolean =>
    pipe.readableFlowing === true ||
    destinationsOf(pipe).length > 0 ||
    pipe.listenerCount('readable') > 0;
  // A daemon may hold the pipe open, so a poll that brings nothing counts as the end too.
  for (let seen = -1; !pipe.destroyed && isRead() && !timeUp.aborted && pipe.bytesRead < limit;) {
    if (!isHeldBack() && seen === pipe.bytesRead) break;
    seen = isHeldBack() ? -1 : pipe.bytesRead;
    await (seen < 0 ? sleep(POLL) : afterPoll());
  }
  await Promise.all(
    destinations.map((each) => (each.writableEnded ? delivered(each).catch(noop) : flush(each))),
  );
}

/** Notes where a child's output goes, which Node forgets at its end. The result waits for it to get there. */
export function noteOutput(
  child: ChildProcess,
  timeUp: AbortSignal,
): () => Promise<unknown> | undefined {
  const pipes = [child.stdout, child.stderr].filter((pipe) => pipe && !pipe.destroyed) as Socket[];
  const destinations = pipes.map(destinationsOf);
  return () =>
    pipes.length > 0
      ? Promise.all(pipes.map((pipe, at) => readOut(pipe, destinations[at]!, timeUp)))
      : undefined;
}
