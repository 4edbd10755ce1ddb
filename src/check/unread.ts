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

type RowFinder = ReturnType<typeof socketFinder>;

/** Only a write shows a reset that has come after the server's end. An empty one sends nothing. */
async function failsToWrite(socket: Socket, text: string): Promise<boolean> {
  const written = new Promise((resolve) => socket.write(text, resolve));
  return Boolean(await within(WRITE_PATIENCE, written));
}

/** One for all the clients of a load. An answer can take seconds on a machine with many sockets. */
export class UnreadDetector {
  private nextReading: Promise<RowFinder> | undefined;
  private restsUntil = 0;
  private endRests = noop;
  private readonly restsEnded = new Promise<void>((resolve) => (this.endRests = resolve));

  /**
   * Takes over a socket that the server has ended with no reply, and closes it in the end. If the server's
   * end was before our request had come, the kernel answers the request with a reset. Now and then it
   * drops the request instead, which only its tables show.
   */
  async endedUnread(socket: Socket, asksKernel: boolean): Promise<boolean> {
    // Node's client is about to close the socket, and its agent would at the end of the load. A write to
    // a socket that we have closed fails, and that would pass for a reset.
    socket.allowHalfOpen = true;
    socket.emit('agentRemove');
    const restoreDestroy = wrapMethod(socket, 'destroy', () => () => socket);
    await sleep(RESET_DELAY);
    restoreDestroy();
    socket.on('error', noop);
    const isUnread =
      (await failsToWrite(socket, '')) ||
      (asksKernel && (await this.hasUndelivered(socket))) ||
      (await failsToWrite(socket, '\r\n'));
    socket.destroy();
    return isUnread;
  }

  /** For when the load is over, and so a reading holds up no client. */
  hurry(): void {
    this.endRests();
  }

  /** Whether the kernel still holds bytes that the peer has not acknowledged. Only Linux tells. */
  private async hasUndelivered(socket: Socket): Promise<boolean> {
    const rowOf = await (this.nextReading ??= this.readTablesSoon());
    return Boolean(rowOf(nativeHandleOf(socket)?.fd)?.unsent);
  }

  /** The tables are slow to read, and every client stands still meanwhile. So all who ask share the next reading. */
  private async readTablesSoon(): Promise<RowFinder> {
    await sleep(RESET_DELAY);
    await within(Math.max(0, this.restsUntil - now()), this.restsEnded);
    const start = now();
    this.nextReading = undefined;
    const rowOf = socketFinder();
    this.restsUntil = now() + (now() - start) * REST;
    return rowOf;
  }
}
