// One HTTP client of the load, which tells how each of its requests has ended.
import http from 'node:http';
import https from 'node:https';
import type { Socket } from 'node:net';
import { noop, now } from '../common/loop.js';
import type { Request } from './options.js';
import type { UnreadDetector } from './unread.js';

/** Where requests go. `host` is the loopback address that the URL's name stands for. */
export interface Target {
  readonly url: URL;
  readonly host: string;
}

export interface Reply {
  readonly type: 'reply';
  readonly status: number;
  /** It says `Connection: close`. */
  readonly closes: boolean;
  /** The start of the body, if the status is an error. */
  readonly text: string;
}

/**
 * How a request that was sent got no whole reply:
 * - `cut`: the server had read it, or had begun to answer
 * - `raced`: it was sent on a kept connection, which the server closed without reading it
 * - `queued`: it was sent on a new connection, which was reset unread, as those in a listen queue are
 * - `garbled`: the reply was not HTTP
 */
export type Failure = 'cut' | 'raced' | 'queued' | 'garbled';

/** A request that was sent, and got no whole reply. */
export interface Failed {
  readonly type: 'failed';
  /** It can take seconds to learn whether the server had read the request. */
  readonly how: Failure | Promise<Failure>;
  readonly why: string;
  /** Set if the connection was made for this request. */
  readonly openedAt?: number;
}

/** Nothing was sent, since no connection came about. */
export interface Refused {
  readonly type: 'refused';
  readonly why: string;
}

export type Result = Reply | Refused | Failed;

const MAX_TEXT = 200;

/** Sends one request at a time, and never tries one again. */
export class Client {
  private readonly protocol: typeof http | typeof https;
  private readonly agent: http.Agent;

  /** With no `detector`, a request whose connection the server ends counts as `cut`. */
  constructor(
    private readonly target: Target,
    private readonly request: Request,
    readonly keepsAlive: boolean,
    private readonly detector?: UnreadDetector,
  ) {
    this.protocol = target.url.protocol === 'https:' ? https : http;
    // The server is one that we have started, so its certificate proves nothing.
    this.agent = new this.protocol.Agent({
      keepAlive: keepsAlive,
      maxSockets: 1,
      rejectUnauthorized: false,
    });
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
      let readBefore = 0;
      let wasUnread: Promise<boolean> | undefined;
      const open = (): void => {
        isOpen = true;
        onOpen();
      };
      const hasReplyBegun = (): boolean => request.socket!.bytesRead > readBefore;
      request.on('socket', (socket: Socket) => {
        readBefore = socket.bytesRead;
        // An end within a TLS handshake is Node's to report, and no request has been sent by then.
        const onEnd = (): void => {
          // On a kept connection the request is lost either way, so the slow look is not worth it.
          if (isOpen && !hasReplyBegun())
            wasUnread = this.detector?.endedUnread(socket, !request.reusedSocket);
        };
        socket.prependOnceListener('end', onEnd);
        request.once('response', () => socket.off('end', onEnd));
        if (request.reusedSocket) return open();
        socket.once('connect', () => (openedAt = now()));
        socket.once(this.protocol === https ? 'secureConnect' : 'connect', open);
      });
      request.on('error', ({ code, message, syscall }: NodeJS.ErrnoException) => {
        if (!isOpen) return resolve({ type: 'refused', why: code ?? message });
        if (code?.startsWith('HPE'))
          return resolve({ type: 'failed', how: 'garbled', why: 'the reply was not HTTP' });
        const isUnread = !hasReplyBegun() && (syscall !== undefined || wasUnread);
        const unreadKind = request.reusedSocket ? 'raced' : 'queued';
        const how = Promise.resolve(isUnread).then((is) => (is ? unreadKind : 'cut'));
        resolve({ type: 'failed', how, why: 'the connection closed with no reply', openedAt });
      });
      request.on('upgrade', (_response, socket) =>
        resolve((socket.destroy(), { type: 'reply', status: 101, closes: false, text: '' })),
      );
      request.on('response', (response) => {
        const status = response.statusCode!;
        const closes = /close/i.test(response.headers.connection ?? '');
        let text = '';
        if (status >= 400)
          response.once('data', (chunk: Buffer) => (text = chunk.toString('utf8', 0, MAX_TEXT)));
        response.on('error', noop).resume();
        response.on('close', () =>
          resolve(
            response.complete
              ? { type: 'reply', status, closes, text }
              : { type: 'failed', how: 'cut', why: 'the reply broke off' },
          ),
        );
      });
      request.end(body);
    });
  }
}
