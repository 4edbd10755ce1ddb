import type { ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { builtin } from '../../common/builtin.js';
import { isObject } from '../../common/check.js';
import { noop } from '../../common/loop.js';
import { currentResponse, speaksHttp1 } from '../internals.js';
import { asksForEventStream, Connection, type Activity, type Draining } from './connection.js';
import { holdOutput } from './output.js';

const bySocket = new Map<Socket, Http1Connection>();
let subscribed = false;

/**
 * A 'request' listener would miss what goes to 'checkContinue', would switch on HTTP/2's
 * compatibility layer, and is removed by Socket.IO. This channel sees every request.
 */
function subscribe(): void {
  if (subscribed) return;
  subscribed = true;
  builtin('node:diagnostics_channel').subscribe('http.server.request.start', (message) => {
    const { socket, response } = message as { socket: Socket; response: ServerResponse };
    bySocket.get(socket)?.started(response);
  });
}

/** An argument of `writeHead`, with any Connection header in it set to close. */
function withClose(headers: unknown): unknown {
  if (!isObject(headers)) return headers;
  if (!Array.isArray(headers)) return Object.fromEntries(withClose(Object.entries(headers)) as []);
  return headers.map((item, at) => {
    if (at % 2 === 1 && /^connection$/i.test(String(headers[at - 1]))) return 'close';
    return Array.isArray(headers[0]) ? withClose(item) : item;
  });
}

/** An HTTP/1 connection. In a drain, its last reply tells the client to send no more. */
export class Http1Connection extends Connection {
  /** The newest reply that is not yet out. Replies leave in order, so it stands for them all. */
  #newest: ServerResponse | undefined;
  /** The reply that says `Connection: close`. */
  #final: ServerResponse | undefined;
  #answeredInDrain = false;
  /** Requests that came after the final reply was chosen. Unprocessed, they are safe to resend. */
  #refused: WeakSet<ServerResponse> | undefined;
  #bytesSeen = 0;
  #held: (() => void)[] | undefined;

  constructor(socket: Socket) {
    super(socket);
    subscribe();
    bySocket.set(socket, this);
  }

  static forget(socket: Socket): void {
    bySocket.delete(socket);
  }

  override get activity(): Activity {
    if (!speaksHttp1(this.socket)) return 'endless';
    const response = this.#newest;
    if (!response) return 'quiet';
    const { req, headersSent, writableEnded } = response;
    const streaming = headersSent && !writableEnded && asksForEventStream(req.method, req.headers);
    return streaming ? 'endless' : 'busy';
  }

  started(response: ServerResponse): void {
    // Until the drain, only a pipelined reply needs a note. The socket itself knows the others.
    if (!this.drain && !currentResponse(this.socket)) return;
    if (this.#final) return void (this.#refused ??= new WeakSet()).add(response);
    this.#follow(response);
    if (this.drain) this.#watch(response);
  }

  override join(drain: Draining): void {
    super.join(drain);
    const current = currentResponse(this.socket);
    if (current && !this.#newest) this.#follow(current);
    if (this.#newest) this.#watch(this.#newest);
  }

  /** A request waits until all that came with it is parsed: only then is it known which is last. */
  override admit(response: ServerResponse, dispatch: () => void): void {
    if (this.#refused?.has(response)) return;
    if (!this.#held) {
      const held: (() => void)[] = (this.#held = []);
      // Node ends its side as soon as the client does, so that is the last moment to reply.
      this.socket.prependOnceListener('end', () => held.splice(0).forEach((go) => go()));
    }
    this.#held.push(() => {
      // A client that keeps its pipeline full would never have a last request.
      if (this.#answeredInDrain) this.#finalIfLast(response);
      if (!this.socket.destroyed) dispatch();
    });
    void this.drain!.released.then(() => setImmediate(() => this.#held!.shift()?.()));
  }

  override expire(): void {
    const { socket } = this;
    const silent = this.#bytesSeen === socket.bytesRead;
    this.#bytesSeen = socket.bytesRead;
    if (socket.writableEnded ? silent : !this.drain!.isReceiving(socket)) socket.destroy();
  }

  override end(): void {
    const response = this.#newest;
    if (!response || !speaksHttp1(this.socket)) return super.end();
    response.on('error', noop).once('finish', () => super.end());
    response.end();
  }

  #follow(response: ServerResponse): void {
    this.#newest = response;
    response.once('finish', () => {
      if (this.#newest === response) this.#newest = undefined;
      if (!this.drain) return;
      this.#answeredInDrain = true;
      this.drain.review(this);
    });
  }

  /** Node has no event for the moment the headers are written, which is when we must decide. */
  #watch(response: ServerResponse): void {
    if (this.drain!.accepting) holdOutput(this.socket, this.drain!.released);
    const writeHead = response.writeHead as (...args: unknown[]) => ServerResponse;
    response.writeHead = (...args: unknown[]) => {
      this.#finalIfLast(response);
      if (this.#final === response) {
        response.shouldKeepAlive = false;
        if (response.hasHeader('connection')) response.setHeader('Connection', 'close');
        args = args.map(withClose);
      }
      // It may have become an event stream, unless it is ended in the same breath.
      process.nextTick(() => this.drain!.review(this));
      return writeHead.apply(response, args);
    };
    this.drain!.review(this);
  }

  #finalIfLast(response: ServerResponse): void {
    const { socket } = this;
    if (this.#final || response !== this.#newest) return;
    if (response.req.complete && this.drain!.isReceiving(socket)) return;
    this.#final = response;
    // Node calls this after the final reply. A close with input unread is a reset, which can take
    // the reply with it, so while the client is still sending, end our side only.
    const { destroySoon } = socket;
    socket.destroySoon = () => {
      if (response.req.complete && !this.#refused) destroySoon.call(socket);
      else socket.end();
    };
  }
}
