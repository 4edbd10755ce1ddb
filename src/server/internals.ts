// Every private field of Node's, or of ws, that the server code relies on, each for want of a public
// way. The tests that fail if one goes are named beside it. Without it, a drain is coarser, but must
// lose no request that has reached the program.
import type { ServerResponse } from 'node:http';
import type { Server, Socket } from 'node:net';
import { hasMethod } from '../common/check.js';
import { activeHandles, type Handle } from '../common/handles.js';

function bySymbol<T>(server: Server, description: string): T | undefined {
  const key = Object.getOwnPropertySymbols(server).find((it) => it.description === description);
  return key && (server as unknown as Record<symbol, T>)[key];
}

/** The sockets of the server's HTTP/1 parsers. Deno lists the sockets themselves, and Bun nothing. */
function parsed(server: Server, which: 'all' | 'active'): Socket[] | undefined {
  const list = bySymbol<Record<string, () => (Socket & { socket?: Socket })[]>>(
    server,
    'http.server.connections',
  );
  if (!hasMethod(list, which)) return undefined;
  return Array.from(list![which]!(), (parser) => parser.socket ?? parser);
}

/**
 * The sockets whose request has begun to arrive and is not complete, if that can be known.
 * Test: "half-sent headers".
 */
export function receivingSockets(server: Server): Set<Socket> | undefined {
  const sockets = parsed(server, 'active');
  // Node counts a connection that has yet to send its first byte.
  return sockets && new Set(sockets.filter((socket) => socket.bytesRead > 0));
}

/** Whether an upgrade or CONNECT has taken the socket from HTTP/1. Test: "unmanaged upgrade". */
export function isUpgraded(socket: Socket): boolean {
  return (socket as Handle).parser === null;
}

/** Whether `child.send` has taken the socket, which then never closes. Test: "passed on". */
export function isPassedOn(socket: Socket): boolean {
  return (socket as Handle)._handle === null && !socket.destroyed;
}

/** The Content-Type of a reply. `getHeader` misses what `writeHead` was given. Test: "event stream". */
export function contentTypeOf(response: ServerResponse): unknown {
  const head = (response as { _header?: unknown })._header;
  return response.getHeader('content-type') ?? /^content-type:(.*)/im.exec(String(head))?.[1];
}

/** The socket that a TLS socket is built on. Tests: all over https. */
export function socketBeneath(socket: Socket): Socket | undefined {
  return (socket as { _parent?: Socket | null })._parent ?? undefined;
}

/** The connections that `server` had before we listened. Test: "open before the call". */
export function existingSockets(server: Server): { plain: Socket[]; http1: Socket[] } {
  const plain = activeHandles().filter((handle) => handle.server === server) as Socket[];
  return { plain, http1: parsed(server, 'all') ?? [] };
}

/** Whether `server` has ever listened. Test: "a cluster worker's plain". */
export function hasListened(server: Server): boolean {
  return '_connectionKey' in server;
}

/** The reply that is being written to `socket`. Test: "a request in flight". */
export function currentResponse(socket: Socket): ServerResponse | undefined {
  return (socket as Handle)._httpMessage ?? undefined;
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

/** Whether `receivingSockets` has an answer for `server`, once that listens. */
export function tellsReceiving(server: Server): boolean {
  return hasMethod(bySymbol(server, 'http.server.connections'), 'active');
}

/** Keeps Bun's close() from cutting off idle connections and unsent replies. Test: "a large reply". */
export function spareIdleOnBun(server: Server): void {
  const native = bySymbol<{ closeIdleConnections?(): number }>(server, '::bunternal::');
  if (native) Reflect.defineProperty(native, 'closeIdleConnections', { value: () => 0 });
}
