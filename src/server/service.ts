import type { Server } from 'node:net';
import { builtin } from '../common/builtin.js';
import { linkOf } from '../common/link.js';
import type { Scope } from '../types.js';
import { CloseMethod } from './drain/close.js';
import { Connections } from './drain/connections.js';
import { Drain } from './drain/drain.js';
import { kindOf } from './drain/kind.js';
import { closeListener, handedOver } from './drain/listener.js';
import { awaitClosing } from './peers.js';
import type { GracefulOptions } from './types.js';
import { closeWebSocketsOn } from './websockets.js';

const IDLE_GRACE = 250;

/** Node keeps an idle connection this much longer than it has told the client. */
const KEEP_ALIVE_BUFFER = 1000;

/** In a handover nobody waits for this process, so an idle connection keeps the time that it was promised. */
function lingering(server: Server & { keepAliveTimeout?: number }): () => boolean {
  const until = performance.now() + (server.keepAliveTimeout || Infinity) + KEEP_ALIVE_BUFFER;
  const isAwaited = handedOver.get(server);
  return () => isAwaited?.() === false && performance.now() < until;
}

function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}

/** Ends the connections that a drain leaves open, and waits a little for their peers. */
function endConnections(connections: Connections, scope: Scope, timeUp?: AbortSignal): unknown {
  const spokenFor = closeWebSocketsOn((socket) => connections.get(socket));
  const open = [...connections].filter(({ socket }) => !socket.destroyed);
  for (const connection of open) if (!spokenFor.has(connection.socket)) connection.end();
  const sockets = open.map(({ socket }) => socket);
  return awaitClosing(sockets, scope, timeUp, (socket) => socket.destroy());
}

/**
 * Makes `server` work and a hook of `parent`, by way of a child scope, which gives it a drainTimeout
 * of its own. Returns the way to undo that, which declines once the shutdown has reached the server.
 */
function enlist(
  server: Server,
  connections: Connections,
  close: CloseMethod,
  parent: Scope,
  { name = `${kindOf(server)} server`, drainTimeout, idleGrace }: GracefulOptions,
): () => boolean {
  const scope = parent.scope({ name, drainTimeout });
  const link = linkOf(scope);
  let drain: Drain | undefined;
  let withdrawn = false;
  let loopEmptied = false;

  const watcher = { describe: () => drain?.describe() ?? '', lastCall: () => drain?.lastCall() };
  const endWork = link.busy?.(name, watcher) ?? scope.busy(name);
  const createDrain = (): Drain =>
    new Drain(server, connections, idleGrace ?? IDLE_GRACE, {
      // It counts on `lastCall`, which the first release's scopes do not make.
      lingers: idleGrace === undefined && link.busy ? lingering(server) : () => false,
      ended: endWork,
      dropped: (count) =>
        link.warn(`dropped ${counted(count, 'connection')} with no whole request`),
    });

  // A hook that closes the server would wait for connections that only our later hook ends.
  const intercept = (): void =>
    close.intercept(() => drain?.isOver && endConnections(connections, parent));

  link.onStop?.((cause) => {
    if (withdrawn) return;
    intercept();
    // While a server is work, nothing else leads to this cause.
    loopEmptied = cause.type === 'end' && parent.state === 'stopping' && !parent.signal.aborted;
    // With no delay, the drain has begun by then.
    queueMicrotask(() => withdrawn || drain || (drain = createDrain()).beginDelay());
  });

  // Not on `signal`: an earlier listener may answer a long poll, and that reply is part of the drain.
  link.onDrain(() => {
    if (withdrawn) return;
    drain ??= createDrain();
    // It may have begun to listen since the stop, or its scope may have no `onStop`.
    intercept();
    drain.begin();
    // No connection can have anything more to say.
    if (loopEmptied) drain.force();
  });

  const force = (): void => {
    const count = drain?.force();
    if (count) link.warn(`destroyed ${counted(count, 'open socket')}`);
  };
  if (scope.forceSignal.aborted) force();
  else scope.forceSignal.addEventListener('abort', force);

  const unbind = scope.bind(({ signal }) => endConnections(connections, scope, signal), { name });

  return () => {
    if (drain) return false;
    withdrawn = true;
    endWork();
    unbind();
    void scope.close();
    return true;
  };
}

/** Keeps a server enlisted in a scope until the program closes it, and again if it listens anew. */
export class Service {
  readonly #server: Server;
  readonly #connections: Connections;
  readonly #close: CloseMethod;
  #terms!: [Scope, GracefulOptions];
  #withdraw: (() => boolean) | undefined;

  constructor(server: Server) {
    this.#server = server;
    this.#connections = new Connections(server);
    this.#close = new CloseMethod(server);
    const leave = (): unknown => server.listening || this.#leave();
    server.on('close', leave);
    // A failed listen. An 'error' listener would hide it from the program.
    (server as NodeJS.EventEmitter).on(builtin('node:events').errorMonitor, leave);
    server.on('listening', () => {
      this.#join();
      // The program's own listeners may still want the address.
      if (this.#terms[0].signal.aborted) process.nextTick(closeListener, server);
    });
  }

  /** A second call replaces the first one's scope and options, unless the shutdown has reached it. */
  serve(scope: Scope, options: GracefulOptions): void {
    this.#leave();
    this.#terms = [scope, options];
    this.#join();
  }

  #join(): void {
    this.#withdraw ??= enlist(this.#server, this.#connections, this.#close, ...this.#terms);
  }

  #leave(): void {
    if (this.#withdraw?.()) this.#withdraw = undefined;
  }
}
