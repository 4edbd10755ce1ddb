// Holds a socket's replies back while the listener is still open, so that no client reconnects just
// as it closes.
import type { Socket } from 'node:net';
import { noop } from '../common/loop.js';
import { wrapMethod } from '../common/wrap.js';

/** Keeps what is written to `socket` in its buffer until `time`. A second call changes nothing. */
export function holdOutput(socket: Socket, time: Promise<void>): void {
  if (socket.uncork === noop) return;
  socket.cork();
  // The end of a reply uncorks its socket, whoever corked it.
  const restoreUncork = wrapMethod(socket, 'uncork', () => noop);
  // A program may reply and destroy the socket in one breath, and count on the reply being out.
  const restoreDestroy = wrapMethod(socket, 'destroy', (destroy) => (error) => {
    release();
    return destroy(error);
  });
  function release(): void {
    restoreUncork();
    restoreDestroy();
    while (socket.writableCorked && socket.uncork !== noop) socket.uncork();
  }
  void time.then(release);
}
