// Follows one server through its life: it is part of its scope's shutdown while it listens.
import type { Server } from 'node:net';
import { builtin } from '../common/builtin.js';
import { afterPoll, sleep, waitWhile } from '../common/loop.js';
import { platform } from '../common/platform.js';
import { wrapMethod } from '../common/wrap.js';
import type { Scope } from '../types.js';
import { CloseMethod } from './close.js';
import { Connections } from './connections.js';
import { closeListener, isListening } from './listener.js';
import { Enlistment, type Served, type Terms } from './enlistment.js';
import { linkOf } from '../common/link.js';

const POLL = 20;
/** How many polls a cluster's worker gives its primary to answer a `listen`. */
const PRIMARY_POLLS = 250;

const services = new WeakMap<Server, Service>();

/** Keeps a server enlisted in a scope until the program closes it, and again if it listens anew. */
export class Service {
  /** The servers that listen, of those that we know. */
  static readonly listening = new Set<Server>();
  private readonly served: Served;
  private terms: Terms | undefined;
  private enlistment: Enlistment | undefined;

  private constructor(server: Server) {
    const patience = (): number => (this.terms ? linkOf(this.terms.scope).timeout() : 0);
    this.served = {
      server,
      connections: new Connections(server, patience),
      close: new CloseMethod(server),
    };
    const withdraw = (): unknown => isListening(server) || this.withdraw();
    server.on('close', () => (Service.listening.delete(server), withdraw()));
    // Hears of a failed listen. A plain 'error' listener would keep Node from throwing the error
    // for the program.
    (server as NodeJS.EventEmitter).on(builtin('node:events').errorMonitor, (error: Error) => {
      if (!isListening(server)) this.explainEnd(`a server could not listen: ${error?.message}`);
      withdraw();
    });
    wrapMethod(server, 'listen', (listen) => (...args: unknown[]) => {
      try {
        return Reflect.apply(listen, server, args);
      } catch (error) {
        withdraw();
        throw error;
      }
    });
    server.on('listening', () => {
      Service.listening.add(server);
      this.explainEnd(undefined);
      this.join();
      // The program's own listeners may still want the address.
      if (this.enlistment?.isDraining) process.nextTick(closeListener, server);
    });
  }

  static of(server: Server): Service {
    if (!services.has(server)) services.set(server, new Service(server));
    return services.get(server)!;
  }

  get isMarked(): boolean {
    return this.terms !== undefined && !this.terms.isWanted;
  }

  /** A second call replaces the first one's terms, unless the shutdown has reached the server. */
  serve(terms: Terms): void {
    this.withdraw();
    this.terms = terms;
    this.join();
  }

  serveUnmarked(scope: Scope, isWanted: () => boolean): void {
    if (!this.enlistment) this.serve({ scope, options: {}, isWanted });
  }

  /** Gives the server back to the program, even in the middle of its drain. */
  letGo(): void {
    this.enlistment?.leave();
    this.enlistment = this.terms = undefined;
  }

  /**
   * Makes the server look open until the application closes it. Under `auto`, the application knows
   * nothing of the drain.
   */
  disguise(): void {
    this.served.close.disguise();
  }

  /**
   * Has the program's own `close` begin the drain, which then goes on by itself. Call it during a
   * delay.
   */
  drainAtClose(): void {
    this.enlistment?.leaveAtClose();
  }

  /**
   * Takes the server out of its scope if the `listen` that is under way comes to nothing. If that
   * call throws, no event tells of it.
   */
  async withdrawUnlessListening(): Promise<void> {
    const { server } = this.served;
    let polls = platform.clusterWorker ? PRIMARY_POLLS : 0;
    const isLookingUp = (): boolean =>
      process.getActiveResourcesInfo().includes('GetAddrInfoReqWrap');
    let hasListened = isListening(server);
    const onListening = (): unknown => (hasListened = true);
    server.on('listening', onListening);
    await afterPoll();
    await waitWhile(
      () => !hasListened && this.enlistment && (isLookingUp() || polls-- > 0),
      () => sleep(POLL),
    );
    server.off('listening', onListening);
    if (!isListening(server)) this.withdraw();
  }

  private explainEnd(why: string | undefined): void {
    if (this.isMarked) linkOf(this.terms!.scope).explainEnd(why);
  }

  private join(): void {
    if (!this.terms || this.terms.isWanted?.() === false) return;
    this.enlistment ??= new Enlistment(this.served, this.terms);
  }

  private withdraw(): void {
    if (this.enlistment?.withdraw()) this.enlistment = undefined;
  }
}
