// Keeps the list of a server's open connections.
import type { ServerHttp2Session } from 'node:http2';
import type { Server, Socket } from 'node:net';
import {
  existingSockets,
  hasListened,
  isPassedOn,
  Receivers,
  socketBeneath,
} from '../runtime/servers.js';
import { Connection, Handshake } from './connection.js';
import { Http1Connection } from './http1.js';
import { Http2Connection } from './http2.js';
import { HungUp } from './hung-up.js';
import { isSecure, kindOf } from './kind.js';

const MIN_SWEEP = 16;

export interface Observer {
  added(connection: Connection): void;
  removed(connection: Connection): void;
}

/** A server's open connections, each as the class that knows its protocol. */
export class Connections implements Iterable<Connection> {
  readonly hungUp: HungUp;
  private observer: Observer | undefined;
  private sweepAt = MIN_SWEEP;
  /** By socket, and an HTTP/2 connection by its session as well. */
  private readonly open = new Map<Socket, Connection>();
  private readonly sessions = new WeakMap<object, Connection>();
  private readonly onClose: (this: Socket) => void;

  /** `patience` is as `HungUp` describes. */
  constructor(server: Server, patience: () => number) {
    const hungUp = (this.hungUp = new HungUp(patience));
    const remove = (socket: Socket): void => (this.open.get(socket)?.closed(), this.remove(socket));
    this.onClose = function () {
      remove(this);
    };

    const receivers = new Receivers(server);
    const http1 = (socket: Socket): Connection => new Http1Connection(socket, receivers, hungUp);

    const kind = kindOf(server);
    const secure = isSecure(server);
    // Node's listener for a connection comes before ours, and announces the session from within.
    let session: ServerHttp2Session | undefined;
    if (kind === 'http2') server.prependListener('session', (made) => (session = made));
    server.on(secure ? 'secureConnection' : 'connection', (socket: Socket) => {
      if (session) {
        this.sessions.set(session, this.add(new Http2Connection(socket, session, hungUp)));
        session = undefined;
      } else {
        this.add(kind.startsWith('http') ? http1(socket) : new Connection(socket));
      }
    });
    if (secure) server.on('connection', (socket) => this.add(new Handshake(socket)));

    // The server may have connections already, even if it has closed.
    if (!server.listening && !hasListened(server)) return;
    const existing = existingSockets(server);
    const Unknown = secure ? Handshake : Connection;
    if (kind === 'http')
      for (const socket of new Set([...existing.plain, ...existing.http1])) this.add(http1(socket));
    else for (const socket of existing.plain) this.add(new Unknown(socket));
    if (secure) for (const socket of existing.http1) this.add(http1(socket));
  }

  observe(observer: Observer): void {
    this.observer = observer;
  }

  /** Lets go of the sockets that have gone to another process, of which no event tells. */
  sweep(): void {
    for (const socket of this.open.keys()) if (isPassedOn(socket)) this.remove(socket);
    this.sweepAt = Math.max(MIN_SWEEP, 2 * this.open.size);
  }

  [Symbol.iterator](): Iterator<Connection> {
    return this.open.values();
  }

  /** The connection of a socket or of an HTTP/2 session. */
  get(key: object): Connection | undefined {
    return this.open.get(key as Socket) ?? this.sessions.get(key);
  }

  private add(connection: Connection): Connection {
    const { socket } = connection;
    if (this.open.size >= this.sweepAt) this.sweep();
    // On Bun one socket is announced before its handshake and after.
    const earlier = this.open.get(socket);
    this.open.set(socket, connection);
    if (!earlier) socket.on('close', this.onClose);
    this.observer?.added(connection);
    if (earlier) this.observer?.removed(earlier);
    // The TLS handshake is over. The raw socket's entry is removed last, so that a drain never sees
    // a moment with neither.
    const beneath = socketBeneath(socket);
    if (beneath) this.remove(beneath);
    return connection;
  }

  private remove(socket: Socket): void {
    const connection = this.open.get(socket);
    if (!connection) return;
    this.open.delete(socket);
    Http1Connection.forget(socket);
    this.observer?.removed(connection);
  }
}
