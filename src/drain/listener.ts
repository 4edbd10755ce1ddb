// Closes a server's listening socket without resetting the connections that the kernel has queued
// for it.
import type { Server } from 'node:net';
import { builtin } from '../common/builtin.js';
import { afterPoll, now, sleep } from '../common/loop.js';
import { platform } from '../common/platform.js';
import { runtime } from '../runtime/features.js';
import { spareIdleOnBun, stopTimeoutChecks } from '../runtime/servers.js';
import { kindOf } from './kind.js';

/**
 * If the kernel's queue does not empty, we go on accepting for `ACCEPT_LIMIT` ms. After that we
 * stop once `MAX_QUEUE` connections have been taken, or `ACCEPT_SHARE` of the drain's time has
 * gone.
 */
const ACCEPT_LIMIT = 1000;
const MAX_QUEUE = 4096;
const ACCEPT_SHARE = 0.75;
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
/**
 * Servers whose socket a successor has taken over, each with a way to ask whether the successor is
 * waiting for our exit.
 */
export const handedOver = new WeakMap<Server, () => boolean>();

/** Further listeners that accept for a server. */
export const twins = new WeakMap<Server, Server[]>();
/** Servers whose `listening` says what the program expects. */
export const disguised = new WeakSet<Server>();

export function isListening(server: Server): boolean {
  return disguised.has(server)
    ? Reflect.get(Object.getPrototypeOf(server), 'listening', server)
    : server.listening;
}

/** Stops listening. An HTTP server's own close() would also destroy the idle connections. */
export function closeListener(server: Server): void {
  if (!isListening(server)) return;
  twins.get(server)?.forEach(closeListener);
  // On Bun an HTTP server has only its own close().
  spareIdleOnBun(server);
  const { prototype } = builtin('node:net').Server;
  const isNet = runtime.buildsHttpOnNet || !/^https?$/.test(kindOf(server));
  (isNet ? prototype : (Object.getPrototypeOf(server) as Server)).close.call(server);
  stopTimeoutChecks(server);
}

/** Running totals of a drain: of the connections accepted, and of all that has happened. */
export interface Traffic {
  accepted: number;
  events: number;
}

/**
 * Closes the listener once the kernel has no connection queued for it, since the close resets
 * those. If clients `wereSentAway` during a delay, the queue may be empty only because they are all
 * about to reconnect. Returns false if the queue did not empty within the drain's `time`.
 */
export async function closeListenerWhenEmpty(
  server: Server,
  traffic: Traffic,
  wereSentAway: boolean,
  time: number,
): Promise<boolean> {
  const shared = sharedListeners.has(server) || handedOver.has(server);
  if (wereSentAway && isListening(server) && !shared) await sleep(RETURN);
  const start = now();
  let hasTime = true;
  for (let round = 0; isListening(server) && !shared; round++) {
    // A lull shows that no client is about to connect. If none comes, an empty queue must do.
    const elapsed = now() - start;
    const sign = elapsed < LULL_LIMIT ? 'events' : 'accepted';
    const before = traffic[sign];
    if ((round > 0 || runtime.acceptsOffThread) && sign === 'events') await sleep(LULL);
    await afterPoll();
    if (traffic[sign] === before) break;
    hasTime =
      elapsed < ACCEPT_LIMIT || (traffic.accepted < MAX_QUEUE && elapsed < time * ACCEPT_SHARE);
    if (!hasTime) break;
  }
  closeListener(server);
  if (traffic.accepted > 0 && platform.clusterWorker) await sleep(CLUSTER_CLOSE);
  return hasTime;
}
