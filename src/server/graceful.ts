// Implements `graceful` and `gracefulAll`.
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
import { linkOf } from '../common/link.js';
import { toRelease } from '../common/release.js';
import { oneLine } from '../common/text.js';
import { ownServerOf } from '../foreign/index.js';
import { activeHandles, describeHandle } from '../runtime/handles.js';
import { LISTEN_CHANNEL } from '../runtime/servers.js';
import type { Release, Scope } from '../types.js';
import { isHttp } from './drain/kind.js';
import { Service } from './service.js';
import type { GracefulOptions } from './types.js';
import { isWebSocketServer, manageWebSockets } from './websockets.js';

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
/** The calls of `gracefulAll` that are in force. The last one counts. */
const forAll = new Set<{ root: Scope; options: GracefulOptions }>();
/** Whether `gracefulAll` has taken any server. */
let hasCovered = false;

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

export function graceful<S>(root: Scope, server: S, options?: GracefulOptions): S {
  if (!isWebSocketServer(server)) assertServer(server);
  const checked = checkOptions(options, gracefulRules);
  if (given.has(server)) return server;
  given.add(server);
  if (isWebSocketServer(server)) {
    const own = ownServerOf(server);
    if (own) graceful(root, own, checked);
    manageWebSockets(server, checked.scope ?? root, checked.name ?? 'ws server');
  } else {
    Service.of(server).serve(checked.scope ?? root, checked);
  }
  return server;
}

function onListen(message: unknown): void {
  const { server } = message as { server: Server };
  if (!isHttp(server) || Service.of(server).isServed) return;
  hasCovered = true;
  const { root, options } = [...forAll].at(-1)!;
  Service.of(server).serve(options.scope ?? root, options);
  void Service.of(server).withdrawUnlessListening();
}

/** `gracefulAll` sees only the servers that listen after its call. */
function warnIfTooLate(scope: Scope): void {
  const missed = activeHandles().filter((handle) => {
    const server = handle as unknown as Server;
    return server.listening && isHttp(server) && !Service.isServing(server);
  });
  if (hasCovered || missed.length === 0) return;
  linkOf(scope).warn(
    `gracefulAll() has covered no server, so the requests of ${oneLine(missed.map(describeHandle).join(' and '))} may be cut. Call it before listen(), or call graceful(server)`,
  );
}

export function gracefulAll(root: Scope, options?: GracefulOptions): Release {
  const call = { root, options: checkOptions(options, gracefulRules) };
  const channels = builtin('node:diagnostics_channel');
  if (forAll.size === 0) channels.subscribe(LISTEN_CHANNEL, onListen);
  forAll.add(call);
  const scope = call.options.scope ?? root;
  linkOf(scope).onStop(() =>
    queueMicrotask(() => [...forAll].at(-1) === call && warnIfTooLate(scope)),
  );
  return toRelease(() => {
    if (forAll.delete(call) && forAll.size === 0) channels.unsubscribe(LISTEN_CHANNEL, onListen);
  });
}
