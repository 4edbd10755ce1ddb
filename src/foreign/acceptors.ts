// Recognises the servers by which packages such as Egg or @socket.io/sticky share a port among workers.
import type { Server } from 'node:net';
import { activeHandles } from '../runtime/handles.js';

/** The servers that accept only to hand their sockets on. They must set `pauseOnConnect` for that. */
export function acceptors(): Server[] {
  return activeHandles().filter(
    (handle) => Reflect.get(handle, 'pauseOnConnect') && Reflect.get(handle, 'listening'),
  ) as unknown as Server[];
}
