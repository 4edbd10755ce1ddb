import type { Server } from 'node:net';
import { builtin } from '../common/builtin.js';
import { linkOf } from '../common/link.js';
import type { Scope } from '../types.js';
import { Connections, kindOf } from './drain/connections.js';
import { Drain } from './drain/drain.js';
import { closeListener } from './drain/listener.js';
import { awaitClosing } from './peers.js';
import type { GracefulOptions } from './types.js';
import { closeWebSocketsOn } from './websockets.js';

const IDLE_GRACE = 250;

/**
 * Makes `server` work and a hook of `parent`, by way of a child scope, which gives it a drainTimeout
 * of its own. Returns the way to undo that, which declines once the drain has begun.
 */
function enlist(
  server: Server,
  connections: Connections,
  parent: Scope,
  { name = `${kindOf(server)} server`, drainTimeout, idleGrace = IDLE_GRACE }: GracefulOptions,
): () => boolean {
  const scope = parent.scope({ name, drainTimeout });
  const endWork = scope.busy(name);
  let drain: Drain | undefined;
  let withdrawn = false;

  // Not on `signal`: an earlier listener may answer a long poll, and that reply is part of the drain.
  linkOf(scope).onDrain(() => {
    if (!withdrawn) drain = new Drain(server, connections, idleGrace, endWork);
  });

  const force = (): void => {
    const count = drain?.force();
    if (count) linkOf(scope).warn(`destroyed ${count} open socket${count === 1 ? '' : 's'}`);
  };
  if (scope.forceSignal.aborted) force();
  else scope.forceSignal.addEventListener('abort', force);

  const unbind = scope.bind(
    ({ signal }) => {
      const spokenFor = closeWebSocketsOn((socket) => connections.get(socket));
      const open = [...connections].filter(({ socket }) => !socket.destroyed);
      for (const connection of open) if (!spokenFor.has(connection.socket)) connection.end();
      const sockets = open.map(({ socket }) => socket);
      return awaitClosing(sockets, scope, signal, (socket) => socket.destroy());
    },
    { name },
  );

  return () => {
    if (drain) return false;
    withdrawn = true;
    endWork();
    unbind();
    void scope.close();
    return true;
  };
}

/** Keeps `server` enlisted in `scope` until the program closes it, and again if it listens anew. */
export function manageServer(server: Server, scope: Scope, options: GracefulOptions): void {
  const connections = new Connections(server);
  let withdraw: (() => boolean) | undefined = enlist(server, connections, scope, options);
  const leave = (): void => {
    if (!server.listening && withdraw?.()) withdraw = undefined;
  };
  server.on('close', leave);
  // A failed listen. An 'error' listener would hide it from the program.
  (server as NodeJS.EventEmitter).on(builtin('node:events').errorMonitor, leave);
  server.on('listening', () => {
    withdraw ??= enlist(server, connections, scope, options);
    // The program's own listeners may still want the address.
    if (scope.signal.aborted) process.nextTick(closeListener, server);
  });
}
