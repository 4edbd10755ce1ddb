// One HTTP client of the load, which tells how each of its requests has ended.
import http from 'node:http';
import https from 'node:https';
import type { Socket } from 'node:net';
import { noop, now, sleep, within } from '../common/loop.js';
import { socketFinder } from '../common/socket-tables.js';
import { wrapMethod } from '../common/wrap.js';
import { nativeHandleOf } from '../runtime/handles.js';
import type { Request } from './options.js';

/** Where requests go. `host` is the loopback address that the URL's name stands for. */
export interface Target {
  readonly url: URL;
  readonly host: string;
}

export type Result =
  | { type: 'reply'; status: number }
  /** Nothing was sent, since no connection came about. */
  | { type: 'refused'; why: string }
  /** `resetAfter` is set if the server never read the request: it is when the connection was opened. */
  | { type: 'failed'; why: string; resetAfter?: number };

/** The time for a reset to come back, which a busy kernel puts off even on loopback. */
const RESET_DELAY = 20;
/** TLS need not call back from a write to a peer that has gone. */
const WRITE_PATIENCE = 200;

/** Only a write shows a reset that has come after the server's end. An empty one sends nothing. */
async function failsToWrite(socket: Socket, text: string): Promise<boolean> {
  const written = new Promise((resolve) => socket.write(text, resolve));
  return Boolean(await within(WRITE_PATIENCE, written));
}

/** Whether the kernel still holds bytes that the peer has not acknowledged. Only Linux tells. */
function hasUndelivered(socket: Socket): boolean {
  return Boolean(socketFinder()(nativeHandleOf(socket)?.fd)?.unsent);
}

/**
 * For a socket that the server has ended with no reply. If that was before our request had come, the
 * kernel answers the request with a reset. Now and then it drops the request instead, which only its
 * tables show, and those are slow to read.
 */
async function endedUnread(socket: Socket): Promise<boolean> {
  // Node's client is about to close the socket.
  socket.allowHalfOpen = true;
  const restoreDestroy = wrapMethod(socket, 'destroy', () => () => socket);
  await sleep(RESET_DELAY);
  restoreDestroy();
  socket.on('error', noop);
  const isUnread =
    (await failsToWrite(socket, '')) ||
    hasUndelivered(socket) ||
    (await failsToWrite(socket, '\r\n'));
  socket.destroy();
  return isUnread;
}

/** Sends one request at a time, and never tries one again. */
export class Client {
  private readonly protocol: typeof http | typeof https;
  private readonly agent: http.Agent;

  constructor(
    private readonly target: Target,
    private readonly request: Request,
    keepAlive: boolean,
  ) {
    this.protocol = target.url.protocol === 'https:' ? https : http;
    // The server is one that we have started, so its certificate proves nothing.
    this.agent = new this.protocol.Agent({ keepAlive, maxSockets: 1, rejectUnauthorized: false });
  }

  /** A request that is under way fails. */
  destroy(): void {
    this.agent.destroy();
  }

  /** `onOpen` is called when it has a connection, and is about to write. */
  send(onOpen: () => void = noop): Promise<Result> {
    const { url, host } = this.target;
    const { method, headers, body } = this.request;
    const options = {
      hostname: host,
      method,
      headers: { host: url.host, ...headers },
      agent: this.agent,
    };
    return new Promise((resolve) => {
      const request = this.protocol.request(url, options);
      let isOpen = false;
      let openedAt: number | undefined;
      let wasUnread: Promise<boolean> | undefined;
      const open = (): void => {
        isOpen = true;
        onOpen();
      };
      request.on('socket', (socket: Socket) => {
        if (request.reusedSocket) return open();
        socket.once('connect', () => (openedAt = now()));
        socket.once(this.protocol === https ? 'secureConnect' : 'connect', open);
        // An end within a TLS handshake is Node's to report, and no request has been sent by then.
        socket.prependOnceListener('end', () => {
          if (isOpen && socket.bytesRead === 0) wasUnread = endedUnread(socket);
        });
      });
      request.on('error', async ({ code, message, syscall }: NodeJS.ErrnoException) => {
        if (!isOpen) return resolve({ type: 'refused', why: code ?? message });
        const isReset = !request.socket?.bytesRead && (syscall !== undefined || (await wasUnread));
        const why = code?.startsWith('HPE')
          ? 'the reply was not HTTP'
          : 'the connection closed with no reply';
        resolve({ type: 'failed', why, resetAfter: isReset ? openedAt : undefined });
      });
      request.on('upgrade', (_response, socket) =>
        resolve((socket.destroy(), { type: 'reply', status: 101 })),
      );
      request.on('response', (response) => {
        response.on('error', noop).resume();
        response.on('close', () =>
          resolve(
            response.complete
              ? { type: 'reply', status: response.statusCode! }
              : { type: 'failed', why: 'the reply broke off' },
          ),
        );
      });
      request.end(body);
    });
  }
}
