// When a cluster's primary disconnects a worker, Node closes the worker's listeners and waits for its
// connections. This makes that wait work of the root scope, so that requests are answered before the
// hooks run, and sends keep-alive clients away. It needs none of the server entry's code.
import type { ServerResponse } from 'node:http';
import type { Server, Socket } from 'node:net';
import { builtin } from '../../common/builtin.js';
import { isEventStream } from '../../common/event-stream.js';
import { IDLE_GRACE } from '../../common/idle-grace.js';
import { afterPoll, noop, now, sleep, waitWhile } from '../../common/loop.js';
import { recordOf } from '../../common/shared.js';
import { GOING_AWAY, webSocketOn } from '../../foreign/index.js';
import { activeHandles, serverOf } from '../../runtime/handles.js';
import {
  contentTypeOf,
  currentResponse,
  hasPipelinedSuccessor,
  isUpgraded,
  speaksHttp1,
} from '../../runtime/servers.js';
import type { Scope } from '../../types.js';

/** How long a connection whose headers are half sent stays open. */
const HEADERS_GRACE = 2000;
const POLL = 20;

function acceptedSockets(): Socket[] {
  return activeHandles().filter((handle) => serverOf(handle) && !handle.destroyed) as Socket[];
}

/** Follows one connection, from poll to poll, until it has closed. */
class PlainConnection {
  private lastReply: ServerResponse | undefined;
  private readAtLastReply = 0;
  private idleSince = now();

  constructor(private readonly socket: Socket) {}

  /** Whether the hooks must still wait. An upgraded socket or an event stream is left to `end`. */
  poll(): boolean {
    const { socket } = this;
    if (socket.destroyed) return false;
    if (!speaksHttp1(socket)) return true;
    if (isUpgraded(socket)) return false;
    const reply = currentResponse(socket);
    if (!reply) return this.closeIfIdle();
    this.readAtLastReply = socket.bytesRead;
    this.idleSince = now();
    if (!hasPipelinedSuccessor(socket, reply)) this.makeLast(reply);
    const { req, headersSent, writableEnded } = reply;
    return !headersSent || writableEnded || !isEventStream(req, contentTypeOf(reply));
  }

  /** Has `reply` say `Connection: close`, in place of an earlier one that has not been sent yet. */
  makeLast(reply: ServerResponse): void {
    if (reply === this.lastReply || reply.headersSent) return;
    if (this.lastReply?.headersSent === false) this.lastReply.removeHeader('Connection');
    this.lastReply = reply.setHeader('Connection', 'close');
  }

  end(): void {
    const { socket } = this;
    const webSocket = webSocketOn(socket);
    if (webSocket) return webSocket.close(GOING_AWAY);
    currentResponse(socket)?.on('error', noop).end();
    socket.on('error', noop).destroySoon();
  }

  private closeIfIdle(): true {
    const grace = this.socket.bytesRead > this.readAtLastReply ? HEADERS_GRACE : IDLE_GRACE;
    if (now() - this.idleSince > grace) this.socket.destroy();
    return true;
  }
}

/** Makes the open connections of every server work of `root`, also where `graceful` was not called. */
export function drainPlainServers(root: Scope): void {
  const sockets = acceptedSockets();
  if (sockets.length === 0) return;
  // A program that has loaded the server entry gets its full drain.
  const servers = recordOf<{ graceful(server: Server): unknown }>('exit-closer/server').api;
  if (servers) {
    const adopt = (): void => sockets.forEach((socket) => servers.graceful(serverOf(socket)!));
    // Node closes the listeners first, in the callback that is running now.
    return void root.track(Promise.resolve().then(adopt), { name: 'requests at the disconnect' });
  }

  const connections = new Map(sockets.map((socket) => [socket, new PlainConnection(socket)]));
  builtin('node:diagnostics_channel').subscribe('http.server.request.start', (message) => {
    const { socket, response } = message as { socket: Socket; response: ServerResponse };
    connections.get(socket)?.makeLast(response);
  });
  const all = [...connections.values()];
  const isBusy = (): boolean =>
    all.filter((each) => each.poll()).length > 0 && !root.forceSignal.aborted;
  // A request may have arrived while the event loop was blocked, so each pause ends with a poll.
  const drained = waitWhile(isBusy, () => sleep(POLL).then(afterPoll));
  void root.track(drained, { name: 'requests at the disconnect' });
  root.bind(() => connections.forEach((each, socket) => socket.destroyed || each.end()), {
    name: 'connections at the disconnect',
  });
}
