// Every private field of Node's, or of ws, that the server code relies on, each for want of a public
// way. The tests that fail if one goes are named beside it.
import type { ServerResponse } from 'node:http';
import type { Server, Socket } from 'node:net';
import { activeHandles } from '../common/handles.js';

interface Parser {
  socket: Socket;
}

interface PrivateSocket extends Socket {
  parser?: Parser | null;
  _parent?: Socket | null;
  _httpMessage?: ServerResponse | null;
}

function bySymbol<T>(server: Server, description: string): T | undefined {
  const key = Object.getOwnPropertySymbols(server).find((it) => it.description === description);
  return key && (server as unknown as Record<symbol, T>)[key];
}

function parsers(server: Server): { all(): Parser[]; active(): Parser[] } | undefined {
  return bySymbol(server, 'http.server.connections');
}

/** The sockets whose request has begun to arrive and is not complete. Test: "half-sent headers". */
export function receivingSockets(server: Server): Set<Socket> {
  const sockets = parsers(server)
    ?.active()
    .map((parser) => parser.socket);
  // Node counts a connection that has yet to send its first byte.
  return new Set(sockets?.filter((socket) => socket?.bytesRead > 0));
}

/** False once an upgrade or CONNECT has taken the socket. Test: "unmanaged upgrade". */
export function speaksHttp1(socket: Socket): boolean {
  return Boolean((socket as PrivateSocket).parser);
}

/** The socket that a TLS socket is built on. Tests: all over https. */
export function socketBeneath(socket: Socket): Socket | undefined {
  return (socket as PrivateSocket)._parent ?? undefined;
}

/** The connections that `server` had before we listened. Test: "open before the call". */
export function existingSockets(server: Server): { plain: Socket[]; http1: Socket[] } {
  return {
    plain: activeHandles().filter((handle) => handle.server === server) as Socket[],
    http1:
      parsers(server)
        ?.all()
        .map((parser) => parser.socket) ?? [],
  };
}

/** The reply that is being written to `socket`. Test: "a request in flight". */
export function currentResponse(socket: Socket): ServerResponse | undefined {
  return (socket as PrivateSocket)._httpMessage ?? undefined;
}

/**
 * Stops the timer that http.Server's own close() would, and that keeps the server in memory.
 * Test: "keeps nothing".
 */
export function stopTimeoutChecks(server: Server): void {
  clearInterval(bySymbol<NodeJS.Timeout>(server, 'http.server.connectionsCheckingInterval'));
}

/** The descriptor that `server` listens on. Tests: all of restart. */
export function descriptorOf(server: Server): number {
  return (server as Server & { _handle: { fd: number } })._handle.fd;
}

/** Makes `server.address()` give `path`, which Node was never told. Tests: listen, on a unix socket. */
export function setSocketPath(server: Server, path: string): void {
  (server as Server & { _pipeName: string })._pipeName = path;
}

/** The socket of a ws client. Test: "whichever was made graceful first". */
export function socketOfWebSocket(client: object): Socket {
  return (client as { _socket: Socket })._socket;
}

/** The HTTP server that a ws server made for itself, if it did. Test: "a port of its own". */
export function ownServerOf(webSockets: object): Server | undefined {
  const { options, _server } = webSockets as { options?: { port?: unknown }; _server?: Server };
  return (options?.port ?? undefined) === undefined ? undefined : _server;
}
