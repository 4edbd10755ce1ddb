// Makes a server part of a scope's shutdown: its drain counts as work, and a hook closes what the
// drain leaves open.
import type { Server } from 'node:net';
import { later, noop, now } from '../common/loop.js';
import type { Cause, GracefulOptions, Release, Scope } from '../types.js';
import type { CloseMethod } from './close.js';
import type { Connections } from './connections.js';
import { ServerDrain } from './drain.js';
import { askOnce, type IsMarkedEndless } from './endless.js';
import { kindOf } from './kind.js';
import { handedOver } from './listener.js';
import { linkOf, type Link, type Thrower } from '../common/link.js';
import { awaitClosing, withItsWork } from './peers.js';
import { closeWebSocketsOn } from './websockets.js';

/** How long an idle connection stays open in a drain, since a request may be on its way. */
const IDLE_GRACE = 250;
/** Node keeps an idle connection this much longer than it has told the client. */
const KEEP_ALIVE_BUFFER = 1000;

const POLL_ADVICE =
  'If that GET never finishes by itself, as a long poll or a stream of events may not, mark it with the option endless of graceful()';
const CRASH_ADVICE =
  'The crash may have left it with no handler. To end sooner, set crashTimeout, or EXIT_CLOSER_CRASH_TIMEOUT under auto';

/** A server, and the objects that watch it for as long as it lives. */
export interface Served {
  readonly server: Server & { keepAliveTimeout?: number };
  readonly connections: Connections;
  readonly close: CloseMethod;
}

export interface Terms {
  readonly scope: Scope;
  readonly options: GracefulOptions;
  /** Set for a server that nobody has marked. It is left alone if this is false when the shutdown begins. */
  readonly isWanted?: () => boolean;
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

/**
 * The server gets a child scope of its own, so that it can have its own `drainTimeout`. A marked server is
 * work from the start. An unmarked one serves on while the tasks end, and is work only in its own drain.
 */
export class Enlistment {
  isDraining = false;
  private readonly parent: Scope;
  private readonly scope: Scope;
  private readonly link: Link;
  private readonly name: string;
  private readonly isMarkedEndless: IsMarkedEndless;
  private readonly unbind: Release;
  private endWork = noop;
  private stopWaitingForTurn = noop;
  private drain: ServerDrain | undefined;
  private hasLeft = false;
  private leavesAtClose = false;
  private loopEmptied = false;
  /** Set at the deadline if all that is left may well be endless, and so is no failure. */
  private mayBeEndless = false;
  /** Set at the first uncaught error: the milliseconds that requests get from then on. */
  private afterCrash: number | undefined;

  constructor(
    private readonly served: Served,
    private readonly terms: Terms,
  ) {
    const { name = `${kindOf(served.server)} server`, drainTimeout, endless } = terms.options;
    this.name = name;
    this.parent = terms.scope;
    const scope = (this.scope = this.parent.scope({ name, drainTimeout }));
    const link = (this.link = linkOf(scope));
    this.isMarkedEndless = askOnce(endless, (error) => link.fail(error, 'endless'));
    link.wrap();
    this.unbind = scope.bind(
      ({ signal }) => withItsWork(scope, signal, () => this.endConnections(scope, signal)),
      { name },
    );
    if (!terms.isWanted) this.startWork();
    link.onStop((cause) => this.hasLeft || this.onStop(cause));
    // Not on `signal`: an earlier listener may answer a long poll, and that reply is part of the drain.
    if (!terms.isWanted) link.onDrain(() => (this.hasLeft && !this.drain) || this.beginDrain());
    if (this.isDraining && scope.forceSignal.aborted) this.force();
  }

  /** Takes the server out of its scope, unless its drain has begun. Returns whether it is out. */
  withdraw(): boolean {
    if (!this.drain && !this.hasLeft) this.leave();
    return this.hasLeft;
  }

  /**
   * Takes the server out of its scope, which then neither waits for it nor cuts its requests. A
   * drain that has begun goes on by itself.
   */
  leave(): void {
    this.hasLeft = true;
    this.stopWaitingForTurn();
    this.endWork();
    this.unbind();
    if (this.drain) this.beginDrain();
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
    return this.mayBeEndless || this.drain?.awaitsPoll ? POLL_ADVICE : undefined;
  }

  private startWork(): void {
    const { link, terms } = this;
    this.endWork = link.busy(this.name, {
      describe: () => this.drain?.describe() ?? '',
      lastCall: () => (this.mayBeEndless = !!this.drain?.lastCall(terms.isWanted !== undefined)),
      isOptional: () => this.mayBeEndless,
      dropped: () => this.force(),
      advice: () => this.advice,
      crashed: (timeout, thrower) => this.onCrash(thrower, terms.options.crashTimeout ?? timeout),
    });
  }

  private onCrash(thrower: Thrower | undefined, timeout = Infinity): void {
    if (thrower) this.drain?.giveUpThrower(thrower);
    if (this.afterCrash !== undefined) return;
    this.afterCrash = timeout;
    // This timer need not keep the process alive, since the drain's own does.
    if (timeout < Infinity) later(timeout, () => this.drain?.isOver || this.link.expire(), false);
  }

  private onStop(cause: Cause): void {
    const { parent, terms } = this;
    // A marked server counts as work, so `checked` cannot have ended. The cause `end` can only mean
    // that the event loop has emptied.
    this.loopEmptied =
      !terms.isWanted &&
      cause.type === 'end' &&
      parent.state === 'stopping' &&
      !linkOf(parent).signal().aborted;
    if (terms.isWanted?.() === false || (terms.isWanted && cause.type === 'exit')) {
      this.hasLeft = true;
      return this.unbind();
    }
    this.interceptClose();
    this.link.countRequests(() => this.drain?.requests ?? { answered: 0, cut: 0 });
    if (terms.isWanted) this.stopWaitingForTurn = linkOf(parent).afterTasks(() => this.takeTurn());
    // With no delay, the drain of a marked server has begun by then.
    queueMicrotask(() => this.hasLeft || this.drain || this.createDrain().beginDelay());
  }

  /** For an unmarked server: the tasks have ended, or the program has closed it. */
  private takeTurn(): void {
    if (this.isDraining || this.hasLeft) return;
    this.stopWaitingForTurn();
    this.startWork();
    this.beginDrain();
  }

  private beginDrain(): void {
    if (this.isDraining) return;
    this.isDraining = true;
    const drain = this.drain ?? this.createDrain();
    // The server may have begun to listen since the stop.
    this.interceptClose();
    drain.begin(this.link.drainTime());
    // With an empty event loop, no connection has a request on its way.
    if (this.loopEmptied) drain.force();
  }

  private createDrain(): ServerDrain {
    const { server, connections } = this.served;
    const { idleGrace } = this.terms.options;
    return (this.drain = new ServerDrain(
      server,
      connections,
      idleGrace ?? IDLE_GRACE,
      this.isMarkedEndless,
      {
        lingers: idleGrace === undefined ? lingering(server) : () => false,
        ended: () => this.endWork(),
        resume: () => this.resume(),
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
      else if (!this.isDraining) this.link.onDrain(() => this.takeTurn());
      else if (this.drain?.isOver) void this.endConnections(this.parent);
    });
  }

  /** A drain that has ended has more to wait for. Returns whether it still can. */
  private resume(): boolean {
    const { scope } = this;
    const can = !this.hasLeft && this.parent.state === 'stopping' && !scope.forceSignal.aborted;
    if (can) this.startWork();
    return can;
  }

  private force(): void {
    // The work is not ended, so that the handlers of requests that are cut get their moment to unwind.
    if (this.drain?.describe()) this.endWork = noop;
    const count = this.drain?.force();
    if (count && !this.mayBeEndless) this.link.warn(`destroyed ${counted(count, 'open socket')}`);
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
