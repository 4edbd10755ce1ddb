// Checks the arguments of `graceful` and `gracefulAll`. The root does the rest.
import type { Server } from 'node:net';
import { builtin } from '../common/builtin.js';
import {
  aDelay,
  aDuration,
  aFunction,
  aString,
  checkOptions,
  hasMethod,
  isObject,
  wrongType,
  type Rule,
} from '../common/check.js';
import { linkOf, serversOfRoot } from '../common/link.js';
import { ownServerOf } from '../foreign/index.js';
import type { GracefulOptions, Release, Scope } from '../types.js';

export const aScope: Rule = (value, name) => {
  if (!hasMethod(value, 'closeOn')) throw wrongType(name, 'a scope', value);
  linkOf(value as Scope);
};

export const gracefulRules = {
  name: aString,
  scope: aScope,
  drainTimeout: aDuration,
  crashTimeout: aDuration,
  idleGrace: aDelay,
  endless: aFunction,
};

/** The servers that were given to `graceful`, and so have options of their own. */
const given = new WeakSet<object>();

/** `clients` is missing without ws's `clientTracking`, and is no Set in Engine.IO's server. */
function isWebSocketServer(value: unknown): value is NodeJS.EventEmitter {
  return (
    hasMethod(value, 'handleUpgrade') && Reflect.get(value as object, 'clients') instanceof Set
  );
}

function adviceFor(value: unknown): string {
  if (hasMethod(value, 'handleUpgrade')) return ' (a WebSocketServer of ws needs clientTracking)';
  if (isObject(value) && isObject(value.server)) return ' (for Fastify, pass app.server)';
  if (!hasMethod(value, 'listen')) return '';
  return ' (for an Express or Koa app, pass what app.listen() or http.createServer() returns)';
}

export function assertServer(value: unknown): asserts value is Server {
  // On Bun an http.Server is no net.Server.
  if (value instanceof builtin('node:net').Server || value instanceof builtin('node:http').Server)
    return;
  throw wrongType('server', `an http, https, http2, net or tls server${adviceFor(value)}`, value);
}

export function graceful<S>(server: S, options?: GracefulOptions): S {
  const hasClients = isWebSocketServer(server);
  if (!hasClients) assertServer(server);
  const checked = checkOptions(options, gracefulRules);
  if (given.has(server)) return server;
  given.add(server);
  const listener = hasClients ? ownServerOf(server) : (server as Server);
  if (listener) serversOfRoot().serve(listener, checked);
  if (hasClients) serversOfRoot().serveWebSockets(server, checked);
  return server;
}

export function gracefulAll(options?: GracefulOptions): Release {
  return serversOfRoot().serveAll(checkOptions(options, gracefulRules));
}
