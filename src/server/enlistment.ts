// Makes a server part of a scope's shutdown: its drain counts as work, and a hook closes what the
// drain leaves open.
import type { Server } from 'node:net';
import { IDLE_GRACE } from '../common/idle-grace.js';
import { later, now } from '../common/loop.js';
import type { Cause, Release, Scope } from '../types.js';
import type { CloseMethod } from './drain/close.js';
import type { Connections } from './drain/connections.js';
import { ServerDrain } from './drain/drain.js';
import { askOnce, type IsMarkedEndless } from './drain/endless.js';
import { kindOf } from './drain/kind.js';
import { handedOver } from './drain/listener.js';
import { linkOf, type Link, type Thrower } from '../common/link.js';
import { awaitClosing, withItsWork } from './peers.js';
import type { GracefulOptions } from './types.js';
import { closeWebSocketsOn } from './websockets.js';

/** Node keeps an idle connection this much longer than it has told the client. */
const KEEP_ALIVE_BUFFER = 1000;

const POLL_ADVICE =
  'If that GET is a long poll, which never finishes by itself, mark it with the option endless of graceful()';
const CRASH_ADVICE =
  'The crash may have left it with no handler. To end sooner, set crashTimeout, or EXIT_CLOSER_CRASH_TIMEOUT under auto';

/** A server, and the objects that watch it for as long as it lives. */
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

/** The server gets a child scope of its own, so that it can have its own `drainTimeout`. */
export class Enlistment {
  private readonly scope: Scope;
  private readonly link: Link;
  private readonly idleGrace: number | undefined;
  private readonly isMarkedEndless: IsMarkedEndless;
  private readonly endWork: () => void;
  private readonly unbind: Release;
  private drain: ServerDrain | undefined;
  private hasLeft = false;
  private leavesAtClose = false;
  private loopEmptied = false;
  /** Set at the first uncaught error: the milliseconds that requests get from then on. */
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
    const link = linkOf(scope);
    this.scope = scope;
    this.link = link;
    this.idleGrace = idleGrace;
    this.isMarkedEndless = askOnce(options.endless, (error) => link.fail(error, 'endless'));
    link.wrap();
    this.endWork = link.busy(name, {
      describe: () => this.drain?.describe() ?? '',
      lastCall: () => this.drain?.lastCall(),
      advice: () => this.advice,
      crashed: (timeout, thrower) => this.onCrash(thrower, crashTimeout ?? timeout),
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

  /** Takes the server out of its scope, unless its drain has begun. Returns whether it is out. */
  withdraw(): boolean {
    if (!this.drain) this.leave();
    return this.hasLeft;
  }

  /**
   * Takes the server out of its scope, which then neither waits for it nor cuts its requests. A
   * drain that has begun goes on by itself.
   */
  leave(): void {
    this.hasLeft = true;
    this.endWork();
    this.unbind();
    void this.scope.close();
  }

  /** Has the drain begin when the program closes the server. Call it once the scope has stopped. */
  leaveAtClose(): void {
    this.leavesAtClose = true;
    if (!this.drain) this.createDrain().beginDelay();
  }

  /** What the log adds if the drain times out. */
  private get advice(): string | undefined {
    if (this.afterCrash !== undefined)
      return this.afterCrash === Infinity ? CRASH_ADVICE : undefined;
    return this.drain?.awaitsPoll ? POLL_ADVICE : undefined;
  }

  private onCrash(thrower: Thrower | undefined, timeout = Infinity): void {
    if (thrower) this.drain?.giveUpThrower(thrower);
    if (this.afterCrash !== undefined) return;
    this.afterCrash = timeout;
    // This timer need not keep the process alive, since the drain's own does.
    if (timeout < Infinity) later(timeout, () => this.drain?.isOver || this.link.expire(), false);
  }

  private onStop(cause: Cause): void {
    const parent = this.parent;
    this.interceptClose();
    this.link.countRequests(() => this.drain?.requests ?? { answered: 0, cut: 0 });
    // A server counts as work, so `checked` cannot have ended. The cause `end` can only mean that
    // the event loop has emptied.
    this.loopEmptied =
      cause.type === 'end' && parent.state === 'stopping' && !linkOf(parent).signal().aborted;
    // With no delay, the drain has begun by then.
    queueMicrotask(() => this.hasLeft || this.drain || this.createDrain().beginDelay());
  }

  private onDrain(): void {
    const drain = this.drain ?? this.createDrain();
    // The server may have begun to listen since the stop.
    this.interceptClose();
    drain.begin(this.link.drainTime());
    // With an empty event loop, no connection has a request on its way.
    if (this.loopEmptied) drain.force();
  }

  private createDrain(): ServerDrain {
    const { server, connections } = this.served;
    return (this.drain = new ServerDrain(
      server,
      connections,
      this.idleGrace ?? IDLE_GRACE,
      this.isMarkedEndless,
      {
        lingers: this.idleGrace === undefined ? lingering(server) : () => false,
        ended: this.endWork,
        overflowed: () =>
          this.link.warn(
            'the listener has closed with connections still in its queue, and those are reset. To have traffic move away first, set the option delay',
          ),
        dropped: (count, why) => this.link.warn(`dropped ${counted(count, 'connection')} ${why}`),
      },
    ));
  }

  /**
   * A user's hook that closes the server would wait for connections that only our later hook ends.
   * So its call of `close` ends them.
   */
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
