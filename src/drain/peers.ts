// Waits for the peers of connections that a server's hook has closed.
import { linkOf } from '../common/link.js';
import { afterPoll, waitWhile, within } from '../common/loop.js';
import type { Scope } from '../types.js';

const PATIENCE = 1000;
/**
 * Calls `close`, which ends connections. If there were any, this also waits for the work that their
 * 'close' listeners begin, since the next hook may close what that work needs.
 */
export function withItsWork(
  scope: Scope,
  timeUp: AbortSignal,
  close: () => Promise<void> | undefined,
): Promise<void> | undefined {
  const hasNewWork = linkOf(scope).noteWork();
  return close()?.then(async () => {
    // A WebSocket closes some ticks after its socket.
    await afterPoll();
    await waitWhile(() => hasNewWork() && !timeUp.aborted);
  });
}

/**
 * Waits for peers that were told to close, then calls `destroy` on those that have not. The wait
 * ends well within the hook's time, so that a silent peer costs no failure.
 */
export function awaitClosing<T extends NodeJS.EventEmitter>(
  peers: T[],
  scope: Scope,
  timeUp: AbortSignal | undefined,
  destroy: (peer: T) => void,
): Promise<void> | undefined {
  if (peers.length === 0 || timeUp?.aborted) return void peers.forEach(destroy);
  const open = new Set(peers);
  const closed = new Promise<void>((resolve) => {
    for (const peer of peers)
      peer.once('close', () => open.delete(peer) && !open.size && resolve());
  });
  return within(Math.min(PATIENCE, linkOf(scope).timeLeft() / 2), closed).then(() =>
    open.forEach(destroy),
  );
}
