import type { Server } from 'node:net';
import { noop } from '../../common/loop.js';

/**
 * A server's `close`. In a shutdown the drain closes the listener, at a moment of its choosing. So
 * when the program, a framework or node:cluster closes it too, that only waits, and is never too late.
 */
export class CloseMethod {
  readonly #server: Server;
  #onCall: (() => void) | undefined;
  /** Once the server has closed: the listeners that have heard of it. */
  #told: Set<unknown> | undefined;

  /** Wraps it now, since a program may take the method early, to promisify it. */
  constructor(server: Server) {
    this.#server = server;
    const { close } = server;
    server.close = (callback) => {
      // It may have begun to listen anew since its drain.
      if (!this.#onCall || (this.#told && server.listening)) return close.call(server, callback);
      this.#onCall();
      if (typeof callback === 'function') server.once('close', callback);
      if (this.#told) process.nextTick(() => this.#tellLatecomers(this.#told!));
      return server;
    };
  }

  /** From now on it tells `onCall`, and closes nothing. */
  intercept(onCall: () => void): void {
    const server = this.#server;
    // It would cut the idle grace short.
    if ('closeIdleConnections' in server) server.closeIdleConnections = noop;
    if (!server.listening) return;
    this.#onCall = onCall;
    server.prependOnceListener('close', () => (this.#told = new Set(server.rawListeners('close'))));
  }

  /** A second 'close' event would reach the others twice. */
  #tellLatecomers(told: Set<unknown>): void {
    for (const listener of this.#server.rawListeners('close')) {
      if (told.has(listener)) continue;
      told.add(listener);
      listener.call(this.#server);
    }
  }
}
