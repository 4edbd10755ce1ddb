import type { Server } from 'node:net';
import { builtin } from '../../common/builtin.js';
import { afterPoll } from '../../common/loop.js';
import { stopTimeoutChecks } from '../internals.js';

/** How long a queue that never empties is accepted from. */
const ACCEPT_LIMIT = 1000;
/** Under load, how long nothing must happen before the queue is taken to stay empty. */
const LULL = 10;

/** Servers whose listening socket another process holds too, so that its queue outlives ours. */
export const sharedListeners = new WeakSet<Server>();

/** Stops listening. An HTTP server's own close() would also destroy the idle connections. */
export function closeListener(server: Server): void {
  if (!server.listening) return;
  builtin('node:net').Server.prototype.close.call(server);
  stopTimeoutChecks(server);
}

/**
 * Closes the listener once the kernel has no connection queued for it, since the close resets those.
 * `events` counts what has happened on the server so far.
 */
export async function closeListenerWhenEmpty(server: Server, events: () => number): Promise<void> {
  const limit = performance.now() + ACCEPT_LIMIT;
  for (let round = 0; server.listening && !sharedListeners.has(server); round++) {
    const before = events();
    if (round > 0) await new Promise((resolve) => setTimeout(resolve, LULL));
    await afterPoll();
    if (events() === before || performance.now() > limit) break;
  }
  closeListener(server);
}
