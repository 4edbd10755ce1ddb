// Tells which kind of server an object is, by its methods.
import type { Server } from 'node:net';
import { hasMethod } from '../common/check.js';

type Kind = 'net' | 'tls' | 'http' | 'https' | 'http2';

export function isSecure(server: Server): boolean {
  return hasMethod(server, 'setSecureContext');
}

export function kindOf(server: Server): Kind {
  if (hasMethod(server, 'updateSettings')) return 'http2';
  if (hasMethod(server, 'closeIdleConnections')) return isSecure(server) ? 'https' : 'http';
  return isSecure(server) ? 'tls' : 'net';
}

export function isHttp(server: Server): boolean {
  return kindOf(server).startsWith('http');
}
