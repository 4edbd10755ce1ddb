// Closes the clients of a WebSocketServer of the ws package, with the code for "going away".
import type { Socket } from 'node:net';
import { noop } from '../common/loop.js';
import { wrapMethod } from '../common/wrap.js';
import { GOING_AWAY, socketOfWebSocket, webSocketOn, type WsClient } from '../foreign/index.js';
import type { Scope } from '../types.js';
import { awaitClosing, withItsWork } from './peers.js';

/** The WebSocketServer of the ws package. */
export interface WebSocketServer extends NodeJS.EventEmitter {
  clients: Set<WsClient>;
  close(): void;
}

const managed = new Set<WebSocketServer>();

/** Binds the hook that sends each client 1001. */
export function manageWebSockets(server: WebSocketServer, scope: Scope, name: string): void {
  const close = (timeUp: AbortSignal): Promise<void> | undefined => {
    const clients = [...server.clients];
    for (const client of clients) client.close(GOING_AWAY);
    // The `close` of ws 7 would cut them off.
    const unwrap = clients.map((client) => wrapMethod(client, 'terminate', () => noop));
    server.close();
    for (const undo of unwrap) undo();
    return awaitClosing(clients, scope, timeUp, (client) => client.terminate());
  };
  const release = scope.bind(({ signal }) => withItsWork(scope, signal, () => close(signal)), {
    name,
  });
  managed.add(server);
  server.once('close', () => {
    managed.delete(server);
    release();
  });
}

/** The managed WebSockets by their sockets. The servers that close in one turn share the list. */
let bySocket: Map<Socket, WsClient> | undefined;

function listClients(): Map<Socket, WsClient> {
  process.nextTick(() => (bySocket = undefined));
  const clients = [...managed].flatMap((server) => [...server.clients]);
  return new Map(clients.map((client) => [socketOfWebSocket(client), client]));
}

/**
 * Sends 1001 to the clients of ws on `sockets`, and returns the sockets that had one. An HTTP server's
 * hook does this first, in case its turn comes before the WebSocket server's.
 */
export function closeWebSocketsOn(sockets: Socket[]): Set<Socket> {
  const closeOn = (socket: Socket): boolean => {
    const client = (bySocket ??= listClients()).get(socket) ?? webSocketOn(socket);
    client?.close(GOING_AWAY);
    return client !== undefined;
  };
  return new Set(sockets.filter(closeOn));
}
