// The entry point `exit-closer/server`.
import closer from '../index.js';
import { linkOf } from '../common/link.js';
import { share } from '../common/shared.js';
import { createServerApi } from './api.js';
import type { ServerApi } from './types.js';

// Throws if the root that loaded first is of another version.
linkOf(closer);
const api = share('exit-closer/server', () => createServerApi(closer));

/**
 * Gives a server options, or drains one that the import alone does not: a net or tls server, or a
 * WebSocketServer of ws. The server drains as soon as a shutdown begins, and until then keeps `checked`
 * from ending. Returns the server.
 *
 * @example
 * graceful(app.listen(3000), { idleGrace: 1000 });
 */
export const graceful: ServerApi['graceful'] = api.graceful;

/** Does `graceful` to every http, https and http2 server, such as one that a framework hides. */
export const gracefulAll: ServerApi['gracefulAll'] = api.gracefulAll;

/**
 * Makes a handler for `/readyz` and `/livez`, which is Express middleware too. `/readyz` fails once a shutdown
 * has begun. Outside Kubernetes, set `delay` too, or the port closes before a load balancer can see that.
 *
 * @example
 * closer.configure({ delay: 5000 });
 * app.use(probes({ checks: { database: () => db.ping() } }));
 */
export const probes: ServerApi['probes'] = api.probes;

/**
 * Does `graceful` and listens, on a socket from systemd or from the process that called `restart` if there is
 * one. Only a server of `listen` is handed over in a restart.
 */
export const listen: ServerApi['listen'] = api.listen;

/** Tells pm2, systemd, or the process that called `restart`, that this process serves. Call it after every `listen`. */
export const ready: ServerApi['ready'] = api.ready;

/**
 * Starts the same command anew with the sockets of `listen`, and shuts down once that is ready.
 * Resolves with its pid. If it fails, this process serves on. In a container or under pm2 it rejects, since
 * this process's exit would end the service.
 *
 * @example
 * await listen(server, 3000);
 * closer.onSignal('SIGHUP', () => restart());
 * await ready();
 */
export const restart: ServerApi['restart'] = api.restart;

/** Whether `restart` started this process. */
export const isChild: boolean = api.isChild;
