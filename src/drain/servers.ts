// Finds each HTTP server of the process as it begins to listen, and makes it part of the root's shutdown.
import type { Server } from 'node:net';
import { builtin } from '../common/builtin.js';
import type { Servers } from '../common/link.js';
import { toRelease } from '../common/release.js';
import { activeHandles, serverOf } from '../runtime/handles.js';
import { hasUsed } from '../runtime/modules.js';
import { LISTEN_CHANNEL } from '../runtime/servers.js';
import type { GracefulOptions, Release, Scope } from '../types.js';
import { isHttp } from './kind.js';
import { closeListener, handedOver, isListening, sharedListeners, twins } from './listener.js';
import { Service } from './service.js';
import { manageWebSockets, type WebSocketServer } from './websockets.js';

function listeningServers(): Server[] {
  return (hasUsed.net() ? (activeHandles() as unknown as Server[]) : []).filter(
    (it) => it.listening,
  );
}

/** A server is *unmarked* if neither `graceful` nor `gracefulAll` has taken it. */
export class AllServers implements Servers {
  readonly closeListener = closeListener;
  readonly sharedListeners = sharedListeners;
  readonly handedOver = handedOver;
  readonly twins = twins;
  /** The options of the calls of `gracefulAll` that are in force. The last one counts. */
  private readonly forAll = new Set<GracefulOptions>();
  private isWatching = false;

  /** No unmarked server is drained while `takesUnmarked` is false. */
  constructor(
    private readonly root: Scope,
    private readonly takesUnmarked: () => boolean,
  ) {}

  /** A cluster's worker lists no handle for its servers. */
  get anyListens(): boolean {
    return Service.listening.size > 0 || listeningServers().length > 0;
  }

  /** Takes the servers that listen already, and from now on each that begins to. */
  watch(): void {
    if (this.isWatching) return;
    this.isWatching = true;
    builtin('node:diagnostics_channel').subscribe(LISTEN_CHANNEL, this.onListen);
    this.takeListening();
  }

  serve(server: Server, options: GracefulOptions): void {
    Service.of(server).serve({ scope: options.scope ?? this.root, options });
  }

  serveWebSockets(server: NodeJS.EventEmitter, { scope, name }: GracefulOptions): void {
    manageWebSockets(server as WebSocketServer, scope ?? this.root, name ?? 'ws server');
  }

  serveAll(options: GracefulOptions): Release {
    this.forAll.add(options);
    this.takeListening();
    return toRelease(() => void this.forAll.delete(options));
  }

  /** Takes every server that has a connection, whatever its protocol. */
  takeConnected(): void {
    for (const server of new Set(activeHandles().map(serverOf))) if (server) this.take(server);
  }

  /** Takes a server, unless it is marked already. */
  take(server: Server): void {
    const options = [...this.forAll].at(-1);
    const hasTurnPassed = this.root.state === 'closing' || this.root.state === 'closed';
    if (!options && (hasTurnPassed || !this.takesUnmarked())) return;
    const service = Service.of(server);
    if (service.isMarked) return;
    if (options) this.serve(server, options);
    else service.serveUnmarked(this.root, this.takesUnmarked);
    if (!isListening(server)) void service.withdrawUnlessListening();
  }

  private takeListening(): void {
    for (const server of listeningServers()) if (isHttp(server)) this.take(server);
  }

  private readonly onListen = (message: unknown): void => {
    const { server } = message as { server: Server };
    if (isHttp(server)) this.take(server);
  };
}
