import type { Server } from 'node:net';
import { builtin, isBun } from '../../common/builtin.js';
import { afterPoll, now, sleep } from '../../common/loop.js';
import { platform } from '../../common/platform.js';
import { spareIdleOnBun, stopTimeoutChecks } from '../internals.js';
import { kindOf } from './kind.js';

/** How long a queue that never empties is accepted from. */
const ACCEPT_LIMIT = 1000;
/** Under load, how long nothing must happen before the queue is taken to stay empty. */
const LULL = 10;
/** How long such a lull is waited for. */
const LULL_LIMIT = 250;
/** The time that a client gets to connect anew, when a reply in the delay has closed its connection. */
const RETURN = 100;
/**
 * A cluster's listener is the primary's, which closes it once the last worker has, and tells nobody.
 * This is the time given for that.
 */
const CLUSTER_CLOSE = 100;

/** Servers whose listening socket systemd holds too, so that its queue outlives ours. */
export const sharedListeners = new WeakSet<Server>();
/** Those whose socket a successor serves on, each with a way to ask whether that waits for our exit. */
export const handedOver = new WeakMap<Server, () => boolean>();

/** Stops listening. An HTTP server's own close() would also destroy the idle connections. */
export function closeListener(server: Server): void {
  if (!server.listening) return;
  // On Bun an HTTP server has only its own close().
  spareIdleOnBun(server);
  const { prototype } = builtin('node:net').Server;
  const isNet = !isBun || !/^https?$/.test(kindOf(server));
  (isNet ? prototype : (Object.getPrototypeOf(server) as Server)).close.call(server);
  stopTimeoutChecks(server);
}

/** Running totals of a drain: of the connections accepted, and of all that has happened. */
export interface Traffic {
  accepted: number;
  events: number;
}

/**
 * Closes the listener once the kernel has no connection queued for it, since the close resets those.
 * Clients that `wereSentAway` may all be between two connections, and the queue empty only for that.
 */
export async function closeListenerWhenEmpty(
  server: Server,
  traffic: Traffic,
  wereSentAway: boolean,
): Promise<void> {
  const shared = sharedListeners.has(server) || handedOver.has(server);
  if (wereSentAway && server.listening && !shared) await sleep(RETURN);
  const start = now();
  for (let round = 0; server.listening && !shared; round++) {
    // A lull shows that no client is about to connect. If none comes, an empty queue must do.
    const elapsed = now() - start;
    const sign = elapsed < LULL_LIMIT ? 'events' : 'accepted';
    const before = traffic[sign];
    // Deno accepts on another thread, so one poll shows nothing there.
    if ((round > 0 || 'deno' in process.versions) && sign === 'events') await sleep(LULL);
    await afterPoll();
    if (traffic[sign] === before || elapsed > ACCEPT_LIMIT) break;
  }
  closeListener(server);
  if (traffic.accepted > 0 && platform.clusterWorker) await sleep(CLUSTER_CLOSE);
}
