// The entry point `exit-closer/server`.
import closer from '../index.js';
import { exposed } from '../common/caller.js';
import { lacking, share } from '../common/shared.js';
import { createServerApi } from './api.js';
import type { ServerApi } from './types.js';

const api = share('exit-closer/server', () => createServerApi(closer));
/** Whether a copy of the first release has loaded before this one, and so serves all. */
const firstRelease = !Object.hasOwn(api, 'gracefulAll');

const firstProbes: ServerApi['probes'] = (options) =>
  options?.checks === undefined ? api.probes(options) : lacking('probes({ checks })');

/**
 * Makes a shutdown finish this server's requests before any hook runs. Takes an http, https, http2,
 * net or tls server, before or after `listen`, or a WebSocketServer of ws. Returns the server.
 */
export const graceful: ServerApi['graceful'] = api.graceful;

/** Does `graceful` to every http, https and http2 server that listens from now on, until released. */
export const gracefulAll: ServerApi['gracefulAll'] = firstRelease
  ? exposed(() => lacking('gracefulAll()'))
  : api.gracefulAll;

/** Makes a handler for `/readyz` and `/livez`, which is Connect middleware too. */
export const probes: ServerApi['probes'] = firstRelease ? exposed(firstProbes) : api.probes;

/** Does `graceful` and listens, on a socket from a predecessor or from systemd if there is one. */
export const listen: ServerApi['listen'] = api.listen;

/** Tells a predecessor, pm2 or systemd that this process serves. Call it after every `listen`. */
export const ready: ServerApi['ready'] = api.ready;

/**
 * Starts the same command anew with the sockets of `listen`, and shuts down once that is ready.
 * Resolves with its pid. If it fails, this process serves on.
 */
export const restart: ServerApi['restart'] = api.restart;

/** Whether `restart` started this process. */
export const isChild: boolean = api.isChild;
