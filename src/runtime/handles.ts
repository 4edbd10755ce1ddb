// Lists and describes the sockets, servers and children that are open, from Node's private list of
// them.
import type { Server, Socket } from 'node:net';
import { safely } from '../common/check.js';
import { describeChild } from '../common/child.js';

/** A socket, a stream of stdio, a child process or the like. Each kind has some of these fields. */
export interface Handle extends Partial<Socket> {
  readonly fd?: number;
  readonly pid?: number;
}

/** libuv's side of a socket, pipe or server. */
interface NativeHandle {
  readonly fd?: number;
  readonly reading?: boolean;
  setBlocking?(blocking: boolean): void;
}

/** It is null once the handle has closed, or has been sent to another process. */
export function nativeHandleOf(handle: object): NativeHandle | null | undefined {
  return (handle as { _handle?: NativeHandle | null })._handle;
}

/** The server that accepted this socket, if one did. */
export function serverOf(handle: object): Server | undefined {
  return (handle as { server?: Server | null }).server ?? undefined;
}

/** The open objects that can keep the process alive. Node's public list has only their kinds. */
export function activeHandles(): Handle[] {
  return (process as { _getActiveHandles?(): Handle[] })._getActiveHandles?.() ?? [];
}

export function isStdioHandle({ fd }: { fd?: number }): boolean {
  return fd === 0 || fd === 1 || fd === 2;
}

/** How many timers, requests and handles are open. stdout and stderr keep no process alive. */
export function countResources(): number {
  const outputs = activeHandles().filter(({ fd }) => fd === 1 || fd === 2);
  return process.getActiveResourcesInfo().length - outputs.length;
}

/** For the log. */
export function describeHandle(handle: Handle): string {
  const { remoteAddress, remotePort, pid } = handle;
  if (pid) return `a child process (${describeChild(handle)})`;
  if ('addMembership' in handle) return 'a UDP socket';
  if (remoteAddress) return `a socket to ${remoteAddress}:${remotePort}`;
  if (handle.fd === 0) return 'stdin';
  if ('readStart' in handle) return 'the IPC channel';
  if ('postMessage' in handle) return 'a thread or a MessagePort';

  if (!('listening' in handle))
    return 'bytesRead' in handle ? 'a pipe or socket' : `a ${handle.constructor.name}`;
  // The program may have put something else in the place of this method.
  const address = safely(() => (handle as unknown as Server).address());
  if (!address) return 'a server';
  return `a server on ${typeof address === 'string' ? address : `port ${address.port}`}`;
}
