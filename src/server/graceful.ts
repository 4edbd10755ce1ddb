import type { Server } from 'node:net';
import { builtin } from '../common/builtin.js';
import {
  aDelay,
  aDuration,
  aString,
  checkOptions,
  hasMethod,
  isObject,
  wrongType,
  type Rule,
} from '../common/check.js';
import { LINK } from '../common/link.js';
import type { Scope } from '../types.js';
import { ownServerOf } from './internals.js';
import { manageServer } from './service.js';
import type { GracefulOptions } from './types.js';
import { isWebSocketServer, manageWebSockets } from './websockets.js';

const aScope: Rule = (value, name) => {
  if (!isObject(value) || !(LINK in value)) throw wrongType(name, 'a scope', value);
};

export const gracefulRules = {
  name: aString,
  scope: aScope,
  drainTimeout: aDuration,
  idleGrace: aDelay,
};

const managed = new WeakSet<object>();

function adviceFor(value: unknown): string {
  if (hasMethod(value, 'handleUpgrade')) return ' (a WebSocketServer of ws needs clientTracking)';
  if (isObject(value) && isObject(value.server)) return ' (for Fastify, pass app.server)';
  if (!hasMethod(value, 'listen')) return '';
  return ' (for an Express or Koa app, pass what app.listen() or http.createServer() returns)';
}

export function assertServer(value: unknown): asserts value is Server {
  if (value instanceof builtin('node:net').Server) return;
  throw wrongType('server', `an http, https, http2, net or tls server${adviceFor(value)}`, value);
}

export function graceful<S>(root: Scope, server: S, options?: GracefulOptions): S {
  if (!isWebSocketServer(server)) assertServer(server);
  const given = checkOptions(options, gracefulRules);
  const { scope = root, name = 'ws server' } = given;
  if (managed.has(server)) return server;
  managed.add(server);
  if (isWebSocketServer(server)) {
    const own = ownServerOf(server);
    if (own) graceful(root, own, given);
    manageWebSockets(server, scope, name);
  } else {
    manageServer(server, scope, given);
  }
  return server;
}
