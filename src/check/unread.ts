// Tells whether a server has read a request that it never answered.
import type { Socket } from 'node:net';
import { noop, now, sleep, within } from '../common/loop.js';
import { socketFinder } from '../common/socket-tables.js';
import { wrapMethod } from '../common/wrap.js';
import { nativeHandleOf } from '../runtime/handles.js';

/** The time for a reset to come back, which a busy kernel puts off even on loopback. */
const RESET_DELAY = 20;
/** TLS need not call back from a write to a peer that has gone. */
const WRITE_PATIENCE = 200;
/** How many times as long as a reading of the kernel's tables the pause before the next one is. */
const REST = 10;

let nextReading: Promise<ReturnType<typeof socketFinder>> | undefined;
let restsUntil = 0;

/** The tables are slow to read, and every client stands still meanwhile. So all who ask share the next reading. */
function readTablesSoon(): NonNullable<typeof nextReading> {
  return (nextReading ??= sleep(Math.max(RESET_DELAY, restsUntil - now())).then(() => {
    const start = now();
    nextReading = undefined;
    const finder = socketFinder();
    restsUntil = now() + (now() - start) * REST;
    return finder;
  }));
}

/** Whether the kernel still holds bytes that the peer has not acknowledged. Only Linux tells. */
async function hasUndelivered(socket: Socket): Promise<boolean> {
  return Boolean((await readTablesSoon())(nativeHandleOf(socket)?.fd)?.unsent);
}

/** Only a write shows a reset that has come after the server's end. An empty one sends nothing. */
async function failsToWrite(socket: Socket, text: string): Promise<boolean> {
  const written = new Promise((resolve) => socket.write(text, resolve));
  return Boolean(await within(WRITE_PATIENCE, written));
}

/**
 * For a socket that the server has ended with no reply. If that was before our request had come, the
 * kernel answers the request with a reset. Now and then it drops the request instead, which only its
 * tables show.
 */
export async function endedUnread(socket: Socket, asksKernel: boolean): Promise<boolean> {
  // Node's client is about to close the socket.
  socket.allowHalfOpen = true;
  const restoreDestroy = wrapMethod(socket, 'destroy', () => () => socket);
  await sleep(RESET_DELAY);
  restoreDestroy();
  socket.on('error', noop);
  const isUnread =
    (await failsToWrite(socket, '')) ||
    (asksKernel && (await hasUndelivered(socket))) ||
    (await failsToWrite(socket, '\r\n'));
  socket.destroy();
  return isUnread;
}
