// What a drain must know of ws and Socket.IO. Most of it is private. The tests that fail if one goes are named beside it.
import type { Server, Socket } from 'node:net';
import { hasMethod } from '../../common/check.js';
import { bySymbol } from '../../common/symbols.js';

/** The code that tells a WebSocket's peer that the server is going away. */
export const GOING_AWAY = 1001;

export interface WsClient extends NodeJS.EventEmitter {
  close(code: number): void;
  terminate(): void;
}

/** Test: "whichever was made graceful first". */
export function socketOfWebSocket(client: WsClient): Socket {
  return (client as WsClient & { _socket: Socket })._socket;
}

/** The client of ws that `socket` belongs to, if any. Test: "that it was not given". */
export function webSocketOn(socket: Socket): WsClient | undefined {
  const client = bySymbol<WsClient>(socket, 'websocket');
  return hasMethod(client, 'terminate') ? client : undefined;
}

/** The HTTP server that a ws server made for itself, if it did. Test: "a port of its own". */
export function ownServerOf(webSockets: object): Server | undefined {
  const { options, _server } = webSockets as { options?: { port?: unknown }; _server?: Server };
  return (options?.port ?? undefined) === undefined ? undefined : _server;
}

/** Whether a request is a long poll of Socket.IO. One with no `sid` opens a session, and is answered at once. */
export function isSocketIoPoll({ method, url }: { method: string; url: string }): boolean {
  const has = (parameter: string): boolean => RegExp(`[?&]${parameter}`).test(url);
  return method === 'GET' && ['EIO=', 'transport=polling', 'sid='].every(has);
}
