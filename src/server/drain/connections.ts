import type { ServerHttp2Session } from 'node:http2';
import type { Server, Socket } from 'node:net';
import { hasMethod } from '../../common/check.js';
import { existingSockets, socketBeneath } from '../internals.js';
import { Connection, Handshake } from './connection.js';
import { Http1Connection } from './http1.js';
import { Http2Connection } from './http2.js';

export type Kind = 'net' | 'tls' | 'http' | 'https' | 'http2';

function isSecure(server: Server): boolean {
  return hasMethod(server, 'setSecureContext');
}

export function kindOf(server: Server): Kind {
  if (hasMethod(server, 'updateSettings')) return 'http2';
  if (hasMethod(server, 'closeIdleConnections')) return isSecure(server) ? 'https' : 'http';
  return isSecure(server) ? 'tls' : 'net';
}

export interface Observer {
  added(connection: Connection): void;
  removed(connection: Connection): void;
}

/** A server's open connections, each as the class that knows its protocol. */
export class Connections implements Iterable<Connection> {
  observer: Observer | undefined;
  /** By socket, and an HTTP/2 connection by its session as well. */
  readonly #open = new Map<Socket, Connection>();
  readonly #sessions = new WeakMap<object, Connection>();
  readonly #onClose: (this: Socket) => void;

  constructor(server: Server) {
    const remove = (socket: Socket): void => this.#remove(socket);
    this.#onClose = function () {
      remove(this);
    };

    const kind = kindOf(server);
    const secure = isSecure(server);
    // Node's listener for a connection comes before ours, and announces the session from within.
    let session: ServerHttp2Session | undefined;
    if (kind === 'http2') server.prependListener('session', (made) => (session = made));
    server.on(secure ? 'secureConnection' : 'connection', (socket: Socket) => {
      if (session) {
        this.#sessions.set(session, this.#add(new Http2Connection(socket, session)));
        session = undefined;
      } else {
        this.#add(kind.startsWith('http') ? new Http1Connection(socket) : new Connection(socket));
      }
    });
    if (secure) server.on('connection', (socket) => this.#add(new Handshake(socket)));

    if (!server.listening) return;
    const { plain, http1 } = existingSockets(server);
    const Unknown = kind === 'http' ? Http1Connection : secure ? Handshake : Connection;
    for (const socket of plain) this.#add(new Unknown(socket));
    if (secure) for (const socket of http1) this.#add(new Http1Connection(socket));
  }

  get size(): number {
    return this.#open.size;
  }

  [Symbol.iterator](): Iterator<Connection> {
    return this.#open.values();
  }

  /** The connection of a socket or of an HTTP/2 session. */
  get(key: object): Connection | undefined {
    return this.#open.get(key as Socket) ?? this.#sessions.get(key);
  }

  #add(connection: Connection): Connection {
    const { socket } = connection;
    this.#open.set(socket, connection);
    socket.on('close', this.#onClose);
    this.observer?.added(connection);
    // The handshake is over. Removed last, so that a drain never sees a gap.
    const beneath = socketBeneath(socket);
    if (beneath) this.#remove(beneath);
    return connection;
  }

  #remove(socket: Socket): void {
    const connection = this.#open.get(socket);
    if (!connection) return;
    this.#open.delete(socket);
    Http1Connection.forget(socket);
    this.observer?.removed(connection);
  }
}
