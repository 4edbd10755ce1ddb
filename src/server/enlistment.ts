import type { Server } from 'node:net';
import { later, now } from '../common/loop.js';
import type { Cause, Release, Scope } from '../types.js';
import type { CloseMethod } from './drain/close.js';
import type { Connections } from './drain/connections.js';
import { ServerDrain } from './drain/drain.js';
import { kindOf } from './drain/kind.js';
import { handedOver } from './drain/listener.js';
import { fullLinkOf, type FullLink } from './link.js';
import { awaitClosing, withItsWork } from './peers.js';
import type { GracefulOptions } from './types.js';
import { closeWebSocketsOn } from './websockets.js';

const IDLE_GRACE = 250;
/** Node keeps an idle connection this much longer than it has told the client. */
const KEEP_ALIVE_BUFFER = 1000;

const CRASH_ADVICE =
  'The crash may have left it with no handler. To end sooner, set crashTimeout, or EXIT_CLOSER_CRASH_TIMEOUT under auto';

/** A server, and what follows it for as long as it lives. */
export interface Served {
  readonly server: Server & { keepAliveTimeout?: number };
  readonly connections: Connections;
  readonly close: CloseMethod;
}

/** In a handover nobody waits for this process, so an idle connection keeps the time that it was promised. */
function lingering(server: Served['server']): () => boolean {
  const until = now() + (server.keepAliveTimeout || Infinity) + KEEP_ALIVE_BUFFER;
  const isAwaited = handedOver.get(server);
  return () => isAwaited?.() === false && now() < until;
}

function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}

/** A server as work and as a hook of a scope, by way of a child scope, which gives it a drainTimeout of its own. */
export class Enlistment {
  private readonly scope: Scope;
  private readonly link: FullLink;
  private readonly idleGrace: number | undefined;
  private readonly endWork: () => void;
  private readonly unbind: Release;
  private drain: ServerDrain | undefined;
  private hasLeft = false;
  private leavesAtClose = false;
  private loopEmptied = false;
  /** What a request gets after an uncaught error, once there has been one. */
  private afterCrash: number | undefined;

  constructor(
    private readonly served: Served,
    private readonly parent: Scope,
    options: GracefulOptions,
  ) {
    const {
      name = `${kindOf(served.server)} server`,
      drainTimeout,
      crashTimeout,
      idleGrace,
    } = options;
    const scope = parent.scope({ name, drainTimeout });
    const link = fullLinkOf(scope);
    this.scope = scope;
    this.link = link;
    this.idleGrace = idleGrace;
    link.wrap();
    this.endWork = link.busy(name, {
      describe: () => this.drain?.describe() ?? '',
      lastCall: () => this.drain?.lastCall(),
      advice: () => (this.afterCrash === Infinity ? CRASH_ADVICE : undefined),
      crashed: (timeout) => this.onCrash(crashTimeout ?? timeout),
    });
    link.onStop((cause) => this.hasLeft || this.onStop(cause));
    // Not on `signal`: an earlier listener may answer a long poll, and that reply is part of the drain.
    link.onDrain(() => (this.hasLeft && !this.drain) || this.onDrain());
    if (scope.forceSignal.aborted) this.force();
    else scope.forceSignal.addEventListener('abort', () => this.hasLeft || this.force());
    this.unbind = scope.bind(
      ({ signal }) => withItsWork(scope, signal, () => this.endConnections(scope, signal)),
      { name },
    );
  }

  /** Undoes it all, unless the shutdown has reached the server. Returns whether it did. */
  withdraw(): boolean {
    if (!this.drain) this.leave();
    return this.hasLeft;
  }

  /** The scope is to wait for nothing and cut nothing. A delay ends, and a drain goes on by itself. */
  leave(): void {
    this.hasLeft = true;
    this.endWork();
    this.unbind();
    void this.scope.close();
  }

  /** Call it once the scope has stopped. */
  leaveAtClose(): void {
    this.leavesAtClose = true;
    if (!this.drain) this.createDrain().beginDelay();
  }

  private onCrash(timeout = Infinity): void {
    this.drain?.giveUpThrower();
    if (this.afterCrash !== undefined) return;
    this.afterCrash = timeout;
    // A timer that keeps the process alive is the drain's.
    if (timeout < Infinity) later(timeout, () => this.drain?.isOver || this.link.expire(), false);
  }

  private onStop(cause: Cause): void {
    const parent = this.parent;
    this.interceptClose();
    this.link.countRequests(() => this.drain?.requests ?? { answered: 0, cut: 0 });
    // While a server is work, nothing else leads to this cause.
    this.loopEmptied =
      cause.type === 'end' && parent.state === 'stopping' && !parent.signal.aborted;
    // With no delay, the drain has begun by then.
    queueMicrotask(() => this.hasLeft || this.drain || this.createDrain().beginDelay());
  }

  private onDrain(): void {
    const drain = this.drain ?? this.createDrain();
    // It may have begun to listen since the stop.
    this.interceptClose();
    drain.begin(this.link.drainTime());
    // No connection can have anything more to say.
    if (this.loopEmptied) drain.force();
  }

  private createDrain(): ServerDrain {
    const { server, connections } = this.served;
    const mayLinger = this.idleGrace === undefined && this.link.makesLastCall;
    return (this.drain = new ServerDrain(server, connections, this.idleGrace ?? IDLE_GRACE, {
      lingers: mayLinger ? lingering(server) : () => false,
      ended: this.endWork,
      overflowed: () =>
        this.link.warn(
          'the listener has closed with connections still in its queue, and those are reset',
        ),
      dropped: (count, why) => this.link.warn(`dropped ${counted(count, 'connection')} ${why}`),
    }));
  }

  /** A hook that closes the server would wait for connections that only our later hook ends. */
  private interceptClose(): void {
    this.served.close.intercept(() => {
      if (this.hasLeft) return;
      if (this.leavesAtClose) this.leave();
      else if (this.drain?.isOver) void this.endConnections(this.parent);
    });
  }

  private force(): void {
    const count = this.drain?.force();
    if (count) this.link.warn(`destroyed ${counted(count, 'open socket')}`);
  }

  /** Ends the connections that a drain leaves open, and waits a little for their peers. */
  private endConnections(scope: Scope, timeUp?: AbortSignal): Promise<void> | undefined {
    const open = [...this.served.connections].filter(({ socket }) => !socket.destroyed);
    const sockets = open.map(({ socket }) => socket);
    const spokenFor = closeWebSocketsOn(sockets);
    for (const connection of open) if (!spokenFor.has(connection.socket)) connection.end();
    return awaitClosing(sockets, scope, timeUp, (socket) => socket.destroy());
  }
}
