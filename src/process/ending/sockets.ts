// Finds the sockets that have been ended, and whose data an exit would cut off.
import {
  activeHandles,
  isStdioHandle,
  nativeHandleOf,
  type Handle,
} from '../../runtime/handles.js';
import { hasUsed } from '../../runtime/modules.js';
import { readableState } from '../../runtime/streams.js';

/**
 * Handing TCP data to the kernel is not enough. If the peer sends anything after our exit, as an SSH
 * server does while it reads, the connection is reset, and what it has not read is dropped. Nothing tells
 * how far it has read. So a socket that has sent more than its high-water mark counts for as long as it
 * would keep Node alive: until the peer has ended too.
 */
function mayBeUnread(socket: Handle): unknown {
  const { writableHighWaterMark = 0, bytesWritten = 0 } = socket;
  const awaitsPeer = nativeHandleOf(socket)?.reading && !readableState(socket)?.ended;
  return awaitsPeer && bytesWritten > writableHighWaterMark && socket.localPort !== undefined;
}

export function endingSockets(): Handle[] {
  if (!hasUsed.net()) return [];
  return activeHandles()
    .filter((it) => it.writableEnded && !it.destroyed && !isStdioHandle(it))
    .filter((it) => it.writableLength || mayBeUnread(it));
}
