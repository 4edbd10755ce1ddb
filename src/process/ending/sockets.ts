// Finds the sockets that have been ended, and whose data an exit would cut off.
import { socketFinder } from '../../common/socket-tables.js';
import {
  activeHandles,
  isStdioHandle,
  nativeHandleOf,
  type Handle,
} from '../../runtime/handles.js';
import { hasUsed } from '../../runtime/modules.js';
import { readableState } from '../../runtime/streams.js';

/** Whether a socket's peer was behind in its reading, when we first looked. */
let behind: WeakMap<Handle, boolean> | undefined;

/**
 * A peer is behind if more than the socket's high-water mark is queued for it, in Node and in the
 * kernel. Where the kernel does not tell, as on macOS and under gVisor, all that was written may be.
 */
function noteWhoIsBehind(sockets: Handle[]): void {
  let rowOf: ReturnType<typeof socketFinder> | undefined;
  for (const socket of sockets) {
    const { writableHighWaterMark: mark = 0, bytesWritten = 0, writableLength = 0 } = socket;
    if (behind?.has(socket) || bytesWritten <= mark) continue;
    rowOf ??= socketFinder();
    // A pipe or a unix socket has no queue on our side.
    const isTcp = socket.localPort !== undefined;
    const inKernel = isTcp ? (rowOf(nativeHandleOf(socket)?.fd)?.unsent ?? bytesWritten) : 0;
    (behind ??= new WeakMap()).set(socket, writableLength + inKernel > mark);
  }
}

/**
 * Handing the data to the kernel is not enough for a peer that is behind. If it sends anything after
 * our exit, as an SSH server does while it reads, the connection is reset and the rest is dropped. So
 * such a socket counts for as long as it would keep Node alive: until the peer has ended too.
 */
export function endingSockets(): Handle[] {
  if (!hasUsed.net()) return [];
  const ended = activeHandles().filter(
    (it) => it.writableEnded && !it.destroyed && !isStdioHandle(it),
  );
  noteWhoIsBehind(ended);
  const awaitsPeer = (it: Handle): unknown =>
    nativeHandleOf(it)?.reading && !readableState(it)?.ended;
  return ended.filter((it) => it.writableLength || (behind?.get(it) && awaitsPeer(it)));
}
