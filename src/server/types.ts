// The public types of `exit-closer/server`.
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Http2ServerRequest, Http2ServerResponse } from 'node:http2';
import type { ListenOptions } from 'node:net';
import type { GracefulOptions, Release, Scope } from '../types.js';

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
