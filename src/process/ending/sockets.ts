// The sockets that have been ended, and whose data an exit would cut off.
import { isLoaded, isNode } from '../../common/builtin.js';
import { activeHandles, isStdio, type Handle } from '../../common/handles.js';
import { readSocketTables } from '../../common/socket-tables.js';

/** Whether a socket's peer was behind in its reading, when we first looked. */
let behind: WeakMap<Handle, boolean> | undefined;

/** A peer is behind by more than the socket's high-water mark, in Node's queue and the kernel's. */
function noteWhoIsBehind(sockets: Handle[]): void {
  let rowOf: ReturnType<typeof readSocketTables> | undefined;
  for (const socket of sockets) {
    const mark = socket.writableHighWaterMark!;
    if (behind?.has(socket) || !(socket.bytesWritten! > mark)) continue;
    rowOf ??= readSocketTables(['tcp', 'tcp6']);
    const inKernel = parseInt(rowOf(socket._handle?.fd ?? -1)?.[4] ?? '0', 16);
    (behind ??= new WeakMap()).set(socket, socket.writableLength! + inKernel > mark);
  }
}

/**
 * Handing the data to the kernel is not enough for a peer that is behind. If it sends anything after
 * our exit, as an SSH server does while it reads, the connection is reset and the rest is dropped. So
 * such a socket counts for as long as it would keep Node alive: until the peer has ended too.
 */
export function endingSockets(): Handle[] {
  if (isNode && !isLoaded('net')) return [];
  const ended = activeHandles().filter((it) => it.writableEnded && !it.destroyed && !isStdio(it));
  noteWhoIsBehind(ended);
  const awaitsPeer = (it: Handle): unknown => it._handle?.reading && !it._readableState?.ended;
  return ended.filter((it) => it.writableLength || (behind?.get(it) && awaitsPeer(it)));
}
