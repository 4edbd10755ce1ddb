import type { Socket } from 'node:net';
import { isBun } from '../../common/builtin.js';
import { noop } from '../../common/loop.js';

/** Bun's replies do not pass through their socket. */
export const canHoldOutput = !isBun;

/** Keeps what is written to `socket` in its buffer until `time`. A second call changes nothing. */
export function holdOutput(socket: Socket, time: Promise<void>): void {
  const { uncork, destroy } = socket;
  if (uncork === noop) return;
  const release = (): void => {
    Object.assign(socket, { uncork, destroy });
    while (socket.writableCorked) socket.uncork();
  };
  socket.cork();
  // The end of a reply uncorks its socket, whoever corked it.
  socket.uncork = noop;
  // A program may reply and destroy the socket in one breath, and count on the reply being out.
  socket.destroy = (error) => {
    release();
    return socket.destroy(error);
  };
  void time.then(release);
}
