// Drains one HTTP/1 connection.
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { builtin } from '../common/builtin.js';
import { coded, isObject } from '../common/check.js';
import { immediate, noop } from '../common/loop.js';
import { wrapMethod } from '../common/wrap.js';
import { runtime } from '../runtime/features.js';
import {
  contentTypeOf,
  currentResponse,
  hasPipelinedSuccessor,
  isUpgraded,
  type Receivers,
} from '../runtime/servers.js';
import {
  Connection,
  isBackedUp,
  isStarved,
  type Activity,
  type Draining,
  type Pending,
} from './connection.js';
import { describeRequest } from './describe.js';
import type { RequestHead } from './endless.js';
import { isEventStream, isSilent, noteWrites } from './event-stream.js';
import type { HungUp } from './hung-up.js';
import { holdOutput } from './output.js';

const bySocket = new Map<Socket, Http1Connection>();
let subscribed = false;
/**
 * Set once we have seen that the runtime keeps the current reply on its socket. From then on,
 * requests before the shutdown need no listener of ours.
 */
let socketsKnowReplies = false;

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

/** The answer to an endless request whose reply has not begun. */
const UNAVAILABLE =
  'HTTP/1.1 503 Service Unavailable\r\nConnection: close\r\nContent-Length: 0\r\n\r\n';

/** Express shortens `url` as it routes, and keeps the whole in `originalUrl`. */
function headOf(request: IncomingMessage & { originalUrl?: string }): RequestHead {
  const { method = '', url = '', originalUrl = url, headers } = request;
  return { method, url: originalUrl, headers };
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

/**
 * Where a connection is on its way to its last reply. It is `open` until its first reply in the
 * drain. It is `answered` if that reply could not be the last, since the next request had begun. It
 * is `closing` once the `final` reply says `Connection: close`. Later requests are `refused`: they
 * are not processed, and so are safe to send again.
 */
type Stage =
  | { name: 'open' | 'answered' }
  | { name: 'closing'; final: ServerResponse; refused: Set<ServerResponse> };

/** An HTTP/1 connection. In a drain, its last reply tells the client to send no more. */
export class Http1Connection extends Connection {
  /** The newest reply that is not yet out. Replies leave in order, so it stands for them all. */
  private newest: ServerResponse | undefined;
  private stage: Stage = { name: 'open' };
  /**
   * The socket's `bytesRead` at the end of the last idle grace, and when the last reply was out.
   */
  private readonly read = { atExpiry: 0, atReply: 0 };
  /** The requests that wait for the listener to close. */
  private held: (() => void)[] | undefined;

  constructor(
    socket: Socket,
    private readonly receivers: Receivers,
    private readonly hungUp: HungUp,
  ) {
    super(socket);
    subscribe();
    bySocket.set(socket, this);
  }

  static forget(socket: Socket): void {
    bySocket.delete(socket);
  }

  override get activity(): Activity {
    const response = this.newest;
    // A framework may give an upgraded socket a reply, which it never ends.
    if (isUpgraded(this.socket) && (!response || Reflect.get(response.req, 'upgrade')))
      return 'endless';
    if (!response) return 'quiet';
    // A reply that is pipelined before this one must be out first.
    if (response.writableEnded || this.sendsAnotherThan(response)) return 'busy';
    const isEndless = this.isMarkedEndless(response) || (this.hasEventStream && isSilent(response));
    return isEndless ? 'endless' : 'busy';
  }

  override get hasEventStream(): boolean {
    const response = this.newest;
    return !!response?.headersSent && isEventStream(response.req, contentTypeOf(response));
  }

  override get pooled(): boolean {
    return !this.socket.writableEnded;
  }

  override get waitsOnClient(): boolean {
    const response = currentResponse(this.socket) ?? this.newest;
    if (!response) return false;
    const { req, writableEnded } = response;
    const isUnread = writableEnded || (isBackedUp(this.socket) && !this.socket.writableCorked);
    return isUnread || (!req.complete && isStarved(req));
  }

  override get unanswered(): number {
    if (this.activity !== 'busy') return 0;
    return new Set([currentResponse(this.socket) ?? this.newest, this.newest]).size;
  }

  /** A handler that awaits the body gets an error, which must pass for part of the stop. */
  override drop(): void {
    const request = currentResponse(this.socket)?.req;
    super.drop();
    if (request?.complete !== false) return;
    request.destroy(Object.assign(coded('ECONNRESET', 'aborted'), { name: 'AbortError' }));
  }

  override giveUp(response = this.newest): boolean {
    if (!response || response.writableEnded || this.socket.destroyed) return false;
    // A pipelined reply gets the socket when those before it are out.
    if (response.socket) this.socket.destroy();
    else response.once('socket', () => this.socket.destroy());
    return true;
  }

  override pending(): Pending[] {
    const response = currentResponse(this.socket) ?? this.newest;
    if (!response) return super.pending();
    const { method, url } = headOf(response.req);
    const isGet = method === 'GET';
    const mayBePoll = isGet && !response.headersSent;
    const what = describeRequest(method, url);
    return [{ what, since: this.since, mayBePoll, isGet, isEventStream: this.hasEventStream }];
  }

  override closed(): void {
    const { socket } = this;
    const response = currentResponse(socket);
    if (!response || response.headersSent || response.destroyed || !response.req.complete) return;
    const hasClientLeft = socket.readableEnded || socket.errored;
    if (hasClientLeft)
      this.hungUp.add(response, headOf(response.req), response, ['end', 'destroy']);
  }

  started(response: ServerResponse): void {
    const pipelined = this.sendsAnotherThan(response);
    if (!pipelined) this.since = Date.now();
    if (isEventStream(response.req)) noteWrites(response);
    // Until the drain, only a pipelined reply needs a note. The socket itself knows the others.
    if (!this.drain && !pipelined && socketsKnowReplies && this.receivers.areKnown) return;
    if (this.stage.name === 'closing') return void this.stage.refused.add(response);
    this.follow(response);
    if (this.drain) this.watch(response);
  }

  override join(drain: Draining): void {
    super.join(drain);
    const current = currentResponse(this.socket);
    if (current && !this.newest) this.follow(current);
    if (this.newest) this.watch(this.newest);
  }

  /**
   * A request is given to the program only when all that arrived with it is parsed, since only then
   * do we know which reply is the last.
   */
  override admit(response: ServerResponse, dispatch: () => void): void {
    if (this.stage.name === 'closing' && this.stage.refused.has(response)) return;
    if (!this.held) {
      const held: (() => void)[] = (this.held = []);
      // Node ends its side as soon as the client does, so that is the last moment to reply.
      this.socket.prependOnceListener('end', () => held.splice(0).forEach((go) => go()));
    }
    this.held.push(() => {
      // A client that keeps its pipeline full would never have a last request.
      if (this.stage.name === 'answered') this.finalIfLast(response);
      if (!this.socket.destroyed) dispatch();
    });
    void this.drain!.released.then(() => immediate(() => this.held!.shift()?.()));
  }

  override expire(): void {
    const { socket } = this;
    const silent = this.read.atExpiry === socket.bytesRead;
    this.read.atExpiry = socket.bytesRead;
    if (socket.writableEnded ? silent : !this.isReceiving) socket.destroy();
  }

  override end(): void {
    const response = this.newest;
    if (!response || isUpgraded(this.socket)) return super.end();
    if (!response.headersSent) {
      // Written past `response`, on which a later `writeHead` of the program's would otherwise throw.
      this.socket.write(UNAVAILABLE);
      return super.end();
    }
    response.on('error', noop);
    if (response.writableEnded || this.isMarkedEndless(response))
      return void response.once('finish', () => super.end()).end();
    // With no last chunk, the client can tell that the reply is not whole.
    if (!this.socket.writableEnded) this.drain?.cut();
    // Node holds a reply's last write back until the next tick.
    process.nextTick(() => super.end());
  }

  private isMarkedEndless(response: ServerResponse): boolean {
    return this.drain?.isMarkedEndless(response, () => headOf(response.req)) === true;
  }

  private get isReceiving(): boolean {
    const { socket } = this;
    return this.receivers.has(socket) ?? socket.bytesRead > this.read.atReply;
  }

  /** Whether the socket is busy with a different reply, as it can be when requests are pipelined. */
  private sendsAnotherThan(response: ServerResponse): boolean {
    return (currentResponse(this.socket) ?? response) !== response;
  }

  private follow(response: ServerResponse): void {
    this.newest = response;
    if (!socketsKnowReplies) {
      response.once(
        'socket',
        () => (socketsKnowReplies ||= currentResponse(this.socket) === response),
      );
    }
    response.once('finish', () => {
      if (this.newest === response) this.newest = undefined;
      this.read.atReply = this.socket.bytesRead;
      if (!this.drain) return;
      // Node says 'finish' of a reply whose socket we have destroyed, too.
      if (!this.socket.destroyed) this.drain.answered();
      if (this.stage.name === 'open') this.stage = { name: 'answered' };
      // A request that was pipelined before `graceful` was called shows only now.
      const hasNext = this.sendsAnotherThan(response);
      if (hasNext && !this.newest && this.stage.name !== 'closing') this.join(this.drain);
      this.drain.review(this);
    });
  }

  /** Node has no event for the moment the headers are written, which is when we must decide. */
  private watch(response: ServerResponse): void {
    if (this.drain!.accepting) holdOutput(this.socket, this.drain!.released);
    wrapMethod(response, 'writeHead', (writeHead) => (...args: unknown[]) => {
      this.finalIfLast(response);
      if (this.stage.name === 'closing' && this.stage.final === response) {
        response.shouldKeepAlive = false;
        if (response.hasHeader('connection')) response.setHeader('Connection', 'close');
        args = args.map(withClose);
      }
      // The reply may have become an event stream. Look after this tick, in which it may also be
      // ended.
      process.nextTick(() => this.drain!.review(this));
      return Reflect.apply(writeHead, response, args);
    });
    // A pipelined reply gets the socket when those before it are out.
    response.once('socket', () => process.nextTick(() => this.drain!.review(this)));
    this.drain!.review(this);
  }

  private finalIfLast(response: ServerResponse): void {
    const { socket } = this;
    const isFollowed = (): unknown => response.req.complete && this.receivers.has(socket);
    if (this.stage.name === 'closing' || response !== this.newest) return;
    if (hasPipelinedSuccessor(socket, response)) return;
    // A reply is passed over for a request behind it only once. Otherwise a client that always has
    // its next request begun would never be sent away.
    if (this.stage.name === 'open' && isFollowed()) return;
    // Where replies cannot be held back, this client would connect again just as the listener
    // closes. So its next request is held instead.
    if (this.drain!.accepting && !runtime.buildsHttpOnNet) return;
    const refused = new Set<ServerResponse>();
    this.stage = { name: 'closing', final: response, refused };
    // Node calls this after the final reply. A close with input unread is a reset, which can take
    // the reply with it, so while the client is still sending, end our side only.
    socket.destroySoon ??= socket.end;
    wrapMethod(socket, 'destroySoon', (destroySoon) => () => {
      if (response.req.complete && refused.size === 0 && !isFollowed()) destroySoon();
      else socket.end();
    });
  }
}
