import type { ServerResponse } from 'node:http';
import type { Server, Socket } from 'node:net';

/** A socket, a stream of stdio, a child process or the like. Each kind has some of these fields. */
export interface Handle extends Partial<Socket> {
  readonly fd?: number;
  readonly pid?: number;
  /** The server that accepted this socket. */
  readonly server?: Server;
  /** Set while this socket speaks HTTP/1. */
  readonly parser?: object | null;
  /** The reply that is being written to it. */
  readonly _httpMessage?: ServerResponse | null;
  readonly _handle?: { setBlocking?(blocking: boolean): void } | null;
}

/** The open objects that can keep the process alive. Node's public list has only their kinds. */
export function activeHandles(): Handle[] {
  return (process as { _getActiveHandles?(): Handle[] })._getActiveHandles?.() ?? [];
}

export function isStdio({ fd }: Handle): boolean {
  return fd === 0 || fd === 1 || fd === 2;
}
