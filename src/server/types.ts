// The public types of `exit-closer/server`.
import type { IncomingHttpHeaders, IncomingMessage, ServerResponse } from 'node:http';
import type { Http2ServerRequest, Http2ServerResponse } from 'node:http2';
import type { ListenOptions } from 'node:net';
import type { Release, Scope } from '../types.js';

/** The options of `graceful`, `gracefulAll` and `listen`. */
export interface GracefulOptions {
  /** For the log and the report. Default: the kind of server, such as `http server`. */
  name?: string;
  /** The scope that the server closes with. Default: the process's. */
  scope?: Scope;
  /** Milliseconds after which this server's requests are cut off, within the scope's own limits. */
  drainTimeout?: number;
  /** The same after an uncaught error. Default: the `crashTimeout` of `configure`. */
  crashTimeout?: number;
  /** Milliseconds that an idle connection stays open, as a request may be on its way. Default 250. */
  idleGrace?: number;
  /**
   * Marks requests that never finish by themselves, such as a long poll or a gRPC watch. A shutdown
   * does not wait for them, and closes them in a hook. The function is asked only in a shutdown.
   *
   * @example
   * graceful(server, { endless: ({ method, url }) => method === 'GET' && url.startsWith('/poll') });
   */
  endless?: (request: { method: string; url: string; headers: IncomingHttpHeaders }) => boolean;
}

/** The options of `probes`. */
export interface ProbeOptions {
  /** Default `/readyz`. */
  readyPath?: string;
  /** Default `/livez`. */
  livePath?: string;
  /** Readiness fails if this throws, rejects or gives false. */
  check?: () => unknown;
  /** The same by name. They run together, and the reply names those that failed. */
  checks?: Record<string, () => unknown>;
  /** Milliseconds after which a check has failed. Default: no limit. */
  timeout?: number;
  /** Readiness fails once this scope stops. Default: the process's. */
  scope?: Scope;
}

/** Returns whether it took the request. If it did not, it has called `next`. */
export type ProbeHandler = (
  request: IncomingMessage | Http2ServerRequest,
  response: ServerResponse | Http2ServerResponse,
  next?: () => unknown,
) => boolean;

export interface ServerApi {
  graceful<S>(server: S, options?: GracefulOptions): S;
  gracefulAll(options?: GracefulOptions): Release;
  probes(options?: ProbeOptions): ProbeHandler;
  listen<S>(server: S, address: number | ListenOptions, options?: GracefulOptions): Promise<S>;
  ready(): Promise<void>;
  restart(options?: { timeout?: number }): Promise<number>;
  isChild: boolean;
}
