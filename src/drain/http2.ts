// Drains one HTTP/2 session.
import type { IncomingHttpHeaders, ServerHttp2Session, ServerHttp2Stream } from 'node:http2';
import type { Socket } from 'node:net';
import { builtin } from '../common/builtin.js';
import { immediate, noop, now, within } from '../common/loop.js';
import { replyOfStream } from '../runtime/servers.js';
import { wrapMethod } from '../common/wrap.js';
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

/** An HTTP/2 session. In a drain it gets a GOAWAY, and its open streams finish. */
export class Http2Connection extends Connection {
  private readonly streams = new Map<
    ServerHttp2Stream,
    { headers: IncomingHttpHeaders; since: number }
  >();
  private opened = 0;
  private goingAway: Promise<void> | undefined;

  constructor(
    socket: Socket,
    private readonly session: ServerHttp2Session,
    private readonly hungUp: HungUp,
  ) {
    super(socket);
    const closed = (stream: ServerHttp2Stream): void => {
      this.noteIfHungUp(stream);
      this.streams.delete(stream);
      if (this.drain && stream.headersSent && !stream.aborted && !stream.rstCode)
        this.drain.answered();
      this.drain?.review(this);
    };
    // One listener for all streams: a closure for each would be a cost on every request.
    function onClose(this: ServerHttp2Stream): void {
      closed(this);
    }
    session.prependListener('stream', (stream, headers) => {
      this.opened++;
      this.streams.set(stream, { headers, since: Date.now() });
      stream.on('close', onClose);
      if (isEventStream({ method: headers[':method'], headers })) noteWrites(stream);
      if (this.drain) this.watch(stream);
    });
  }

  override get activity(): Activity {
    if (this.streams.size === 0) return 'quiet';
    if (!this.session.closed) return 'busy';
    for (const stream of this.streams.keys()) if (!this.isEndless(stream)) return 'busy';
    return 'endless';
  }

  override get waitsOnClient(): boolean {
    return [...this.streams.keys()].every((stream) => {
      // The reply to a HEAD is ended before it has begun.
      const isUnread = stream.headersSent && (stream.writableEnded || isBackedUp(stream));
      return isUnread || this.isEndless(stream) || (!stream.state.remoteClose && isStarved(stream));
    });
  }

  override get unanswered(): number {
    return [...this.streams.keys()].filter((stream) => !this.isEndless(stream)).length;
  }

  override giveUp(stream?: ServerHttp2Stream): boolean {
    if (!stream || stream.closed || (stream.headersSent && stream.writableEnded)) return false;
    this.streams.delete(stream);
    stream.on('error', noop).close(builtin('node:http2').constants.NGHTTP2_INTERNAL_ERROR);
    return true;
  }

  override pending(): Pending[] {
    return [...this.streams]
      .filter(([stream]) => !this.isEndless(stream))
      .map(([stream, { headers, since }]) => ({
        what: describeRequest(headers[':method'], headers[':path']),
        since,
        mayBePoll: headers[':method'] === 'GET' && !stream.headersSent,
        isGet: headers[':method'] === 'GET',
        isEventStream: this.isEventStream(stream),
      }));
  }

  override get hasEventStream(): boolean {
    return [...this.streams.keys()].some((stream) => this.isEventStream(stream));
  }

  override closed(): void {
    for (const stream of this.streams.keys()) this.noteIfHungUp(stream);
  }

  override join(drain: Draining): void {
    super.join(drain);
    for (const stream of this.streams.keys()) this.watch(stream);
  }

  /** The reply waits for the GOAWAY, so that the client knows not to follow it with a request. */
  override admit(stream: ServerHttp2Stream, dispatch: () => void): void {
    // Until the program has the stream, nobody else hears of a reset.
    stream.on('error', noop);
    void Promise.all([this.drain!.released, this.goingAway]).then(() =>
      immediate(() => stream.destroyed || dispatch()),
    );
  }

  override expire(): void {
    if (!this.session.closed && !this.session.destroyed) this.session.close();
    // All is written, and the peer does not close its side.
    else if (this.socket.writableFinished) this.socket.destroy();
  }

  override end(): void {
    for (const [stream, { headers }] of this.streams) {
      stream.on('error', noop);
      // A reset tells the client that the reply is not whole.
      const isCut = this.isEventStream(stream) && !this.isMarkedEndless(stream);
      if (isCut && this.giveUp(stream)) {
        this.drain?.cut();
        continue;
      }
      if (!stream.headersSent && !stream.destroyed && !stream.closed) {
        stream.respond({ ':status': 503 }, { endStream: true });
        // The program may yet try to answer, and Node would throw.
        wrapMethod(stream, 'respond', () => noop);
      }
      stream.end();
      // The client of a tunnel, or of a gRPC call that streams both ways, has not ended its side.
      if (headers[':method'] === 'CONNECT' || !stream.state.remoteClose) stream.close();
    }
    this.session.close();
  }

  private isEndless(stream: ServerHttp2Stream): boolean {
    if (stream.writableEnded) return false;
    const isTunnel = stream.headersSent && this.headOf(stream).method === 'CONNECT';
    return (
      this.isMarkedEndless(stream) || isTunnel || (this.isEventStream(stream) && isSilent(stream))
    );
  }

  private isMarkedEndless(stream: ServerHttp2Stream): boolean {
    return this.drain?.isMarkedEndless(stream, () => this.headOf(stream)) === true;
  }

  private isEventStream(stream: ServerHttp2Stream): boolean {
    const sent = Object.entries(stream.sentHeaders ?? {});
    const type = sent.find(([name]) => name.toLowerCase() === 'content-type')?.[1];
    return stream.headersSent && isEventStream(this.headOf(stream), type);
  }

  private headOf(stream: ServerHttp2Stream): RequestHead {
    const { headers } = this.streams.get(stream)!;
    return { method: String(headers[':method']), url: String(headers[':path'] ?? ''), headers };
  }

  private noteIfHungUp(stream: ServerHttp2Stream): void {
    if (stream.headersSent || !this.streams.has(stream)) return;
    const isWhole = stream.endAfterHeaders || stream.readableEnded;
    if (!isWhole || !stream.aborted) return;
    const reply = replyOfStream(stream);
    this.hungUp.add(
      stream,
      this.headOf(stream),
      reply ?? stream,
      reply ? ['end'] : ['respond', 'end'],
    );
  }

  private watch(stream: ServerHttp2Stream): void {
    wrapMethod(stream, 'respond', (respond) => (...args) => {
      // It may have become an event stream.
      process.nextTick(() => this.drain!.review(this));
      respond(...args);
    });
    this.goingAway ??= this.goAway();
    this.drain!.review(this);
  }

  /**
   * A stream that crosses the GOAWAY on the wire is refused, and Node cannot send the advance notice
   * that HTTP/2 has for this. So wait, within the idle grace, until two round trips have seen no
   * request begin or end: the client is then waiting for us.
   */
  private async goAway(): Promise<void> {
    await this.drain!.released;
    const end = now() + this.drain!.idleGrace;
    for (let calm = 0; calm < 2 && now() < end;) {
      const before = this.progress();
      if (!(await within(end - now(), this.roundTrip()))) break;
      calm = this.progress() === before ? calm + 1 : 0;
    }
    this.session.close();
    this.drain!.review(this);
  }

  /** The number of requests begun plus the number of replies ended. */
  private progress(): number {
    const unanswered = [...this.streams.keys()].filter((stream) => !stream.writableEnded);
    return 2 * this.opened - unanswered.length;
  }

  private roundTrip(): Promise<boolean> {
    return new Promise((resolve) => {
      if (this.session.destroyed) resolve(false);
      // Wait one turn more, so that frames which arrived together with the answer are counted.
      else this.session.ping((error) => immediate(() => resolve(!error)));
    });
  }
}
