// Takes over a server's `close` method during a shutdown.
import type { Server } from 'node:net';
import { noop } from '../common/loop.js';
import { wrapMethod } from '../common/wrap.js';
import { disguised, isListening } from './listener.js';

/**
 * In a shutdown the drain closes the listener, at a moment of its choosing. If the program, a
 * framework or node:cluster calls `close` too, that call only waits for the server to close, and
 * succeeds even if it has closed already.
 */
export class CloseMethod {
  private wasCalled = false;
  private onCall: (() => void) | undefined;
  /** Once the server has closed: the listeners that have heard of it. */
  private told: Set<unknown> | undefined;

  /** Wraps the method now, since a program may keep a reference to it early, to promisify it. */
  constructor(private readonly server: Server) {
    wrapMethod(server, 'close', (close) => (callback) => {
      // The server may have begun to listen again since its drain.
      if (!this.onCall || (this.told && isListening(server))) return close(callback);
      this.wasCalled = true;
      this.onCall();
      if (typeof callback === 'function') server.once('close', callback);
      if (this.told) process.nextTick(() => this.tellLatecomers(this.told!));
      return server;
    });
  }

  /** From now on `close` only calls `onCall`, and closes nothing. */
  intercept(onCall: () => void): void {
    const server = this.server;
    // A call of this method would cut the idle grace short.
    if ('closeIdleConnections' in server) server.closeIdleConnections = noop;
    if (!isListening(server)) return;
    this.onCall = onCall;
    server.prependOnceListener('close', () => (this.told = new Set(server.rawListeners('close'))));
  }

  /**
   * Makes `listening` and `address()` say that the server is open until the program closes it, for
   * a program that knows nothing of the drain.
   */
  disguise(): void {
    const server = this.server;
    if (!server.listening || Object.hasOwn(server, 'listening')) return;

    const last = server.address();
    const seemsOpen = (): boolean =>
      !this.wasCalled || (this.told !== undefined && isListening(server));
    disguised.add(server);
    Object.defineProperty(server, 'listening', { get: seemsOpen, configurable: true });
    wrapMethod(server, 'address', (address) => () => (seemsOpen() ? (address() ?? last) : null));
  }

  /**
   * Calls the 'close' listeners that were added after the server had closed. Emitting the event
   * again would call the others twice.
   */
  private tellLatecomers(told: Set<unknown>): void {
    for (const listener of this.server.rawListeners('close')) {
      if (told.has(listener)) continue;
      told.add(listener);
      listener.call(this.server);
    }
  }
}
