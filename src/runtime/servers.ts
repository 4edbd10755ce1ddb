// The private fields of Node's servers and sockets, each used for want of a public way. The tests
// that fail if one goes are named beside it. Without a field a drain is coarser, but must lose no
// request that has reached the program.
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Server, Socket } from 'node:net';
import { builtin } from '../common/builtin.js';
import { hasMethod } from '../common/check.js';
import type { Thrower } from '../common/link.js';
import { now } from '../common/loop.js';
import { bySymbol } from '../common/symbols.js';
import { activeHandles, nativeHandleOf, serverOf } from './handles.js';

/** The diagnostics channel on which Node publishes each call of a server's `listen`. */
export const LISTEN_CHANNEL = 'tracing:net.server.listen:asyncStart';

interface HttpSocket extends Socket {
  /** Set while this socket speaks HTTP/1, and null after an upgrade. */
  readonly parser?: { incoming?: IncomingMessage & { upgrade?: boolean } } | null;
  /** The reply that is being written to the socket. */
  readonly _httpMessage?: ServerResponse | null;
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
 * Listing the parsers takes time for each socket. So a list longer than this is made again only
 * after a pause that grows with its length, and until then `has` gives no answer.
 */
const SHORT_LIST = 200;
const MS_PER_SOCKET = 0.02;

/** The sockets of a server whose request has begun to arrive and is not complete. Test: "half-sent headers". */
export class Receivers {
  private runtimeTells: boolean | undefined;
  private nextList = 0;
  /** What each socket had read when the list was last made, and whether it was on it. */
  private known = new WeakMap<Socket, { bytesRead: number; isReceiving: boolean }>();

  constructor(private readonly server: Server) {}

  /** Whether the runtime lists its parsers. Ask only once the server listens. */
  get areKnown(): boolean {
    return (this.runtimeTells ??= hasMethod(
      bySymbol(this.server, 'http.server.connections'),
      'active',
    ));
  }

  has(socket: Socket): boolean | undefined {
    if (!this.areKnown) return undefined;
    // Node counts a connection that has yet to send its first byte.
    if (socket.bytesRead === 0) return false;
    if (this.known.get(socket)?.bytesRead !== socket.bytesRead) {
      if (now() < this.nextList) return undefined;
      this.list();
    }
    return this.known.get(socket)?.isReceiving ?? false;
  }

  /**
   * Node cannot be asked about one socket. An answer holds until its socket reads again, so one
   * list serves many questions.
   */
  private list(): void {
    const all = parsed(this.server, 'all')!;
    const active = new Set(parsed(this.server, 'active'));
    if (all.length > SHORT_LIST) this.nextList = now() + all.length * MS_PER_SOCKET;
    for (const socket of all)
      this.known.set(socket, { bytesRead: socket.bytesRead, isReceiving: active.has(socket) });
  }
}

/** Whether an upgrade or CONNECT has taken the socket from HTTP/1. Test: "unmanaged upgrade". */
export function isUpgraded(socket: Socket): boolean {
  // Node 26 keeps the parser until the body of that request has come.
  const parser = (socket as HttpSocket).parser;
  return parser === null || parser?.incoming?.upgrade === true;
}

/** Whether `child.send` has taken the socket, which then never closes. Test: "passed on". */
export function isPassedOn(socket: Socket): boolean {
  return nativeHandleOf(socket) === null && !socket.destroyed;
}

/** The Content-Type of a reply. `getHeader` misses what `writeHead` was given. Test: "event stream". */
export function contentTypeOf(response: ServerResponse): unknown {
  const head = (response as { _header?: unknown })._header;
  return response.getHeader('content-type') ?? /^content-type:(.*)/im.exec(String(head))?.[1];
}

/** The socket that a TLS socket is built on. Tests: all over https. */
export function socketBeneath(socket: object): Socket | undefined {
  return (socket as { _parent?: Socket | null })._parent ?? undefined;
}

/** The connections that `server` had before we listened. Test: "open before the call". */
export function existingSockets(server: Server): { plain: Socket[]; http1: Socket[] } {
  const plain = activeHandles().filter((handle) => serverOf(handle) === server) as Socket[];
  return { plain, http1: parsed(server, 'all') ?? [] };
}

/** Whether `server` has ever listened. Test: "a cluster worker's plain". */
export function hasListened(server: Server): boolean {
  return '_connectionKey' in server;
}

/** The reply that is being written to `socket`. Test: "a request in flight". */
export function currentResponse(socket: Socket): ServerResponse | undefined {
  return (socket as HttpSocket)._httpMessage ?? undefined;
}

/** The reply that HTTP/2's compatibility layer has made for `stream`, if any. Test: "hangs up". */
export function replyOfStream(stream: object): object | undefined {
  return bySymbol(stream, 'response');
}

/** Whether a later request has arrived behind that of `response`. Test: "pipelined, at a disconnect". */
export function hasPipelinedSuccessor(socket: Socket, response: ServerResponse): boolean {
  return ((socket as HttpSocket).parser?.incoming ?? response.req) !== response.req;
}

/**
 * Stops the timer that http.Server's own close() would, and that keeps the server in memory.
 * Test: "keeps nothing".
 */
export function stopTimeoutChecks(server: Server): void {
  // A fake `clearInterval` would object to a real timer.
  bySymbol<NodeJS.Timeout>(server, 'http.server.connectionsCheckingInterval')?.close?.();
}

/** Makes `server.address()` give `path`, which Node was never told. Tests: listen, on a unix socket. */
export function setSocketPath(server: Server, path: string): void {
  (server as Server & { _pipeName: string })._pipeName = path;
}

/**
 * The socket, or the HTTP/2 session and stream, whose request Node is handing to the program in the
 * running callback. Tests: "a handler that throws".
 */
export function requestInHand(): Thrower | undefined {
  const resource = builtin('node:async_hooks').executionAsyncResource() as {
    type?: string;
    socket?: Socket;
    args?: object[];
  };
  if (resource.type === 'HTTPINCOMINGMESSAGE') {
    const reply = currentResponse(resource.socket!);
    const isNewest = reply && !hasPipelinedSuccessor(resource.socket!, reply);
    return { key: resource.socket!, subject: isNewest ? reply : undefined };
  }
  const [key, event, stream] = Array.isArray(resource.args) ? resource.args : [];
  return (event as unknown) === 'stream' ? { key: key!, subject: stream } : undefined;
}

/** Keeps Bun's close() from cutting off idle connections and unsent replies. Test: "a large reply". */
export function spareIdleOnBun(server: Server): void {
  const native = bySymbol<{ closeIdleConnections?(): number }>(server, '::bunternal::');
  if (native) Reflect.defineProperty(native, 'closeIdleConnections', { value: () => 0 });
}
