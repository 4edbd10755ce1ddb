// Lets the drain decide when each new request reaches the program.
import type { IncomingMessage } from 'node:http';
import type { ServerHttp2Stream } from 'node:http2';
import { wrapMethod } from '../common/wrap.js';
import type { Draining } from './connection.js';
import type { Connections } from './connections.js';

const REQUEST_EVENTS = new Set<unknown>(['request', 'checkContinue', 'checkExpectation']);

/** Routes the requests that come from now on through their connections. */
export function interceptRequests(
  server: NodeJS.EventEmitter,
  connections: Connections,
  drain: Draining,
): void {
  wrapMethod(server, 'emit', (emit) => (event, ...args: object[]) => {
    const dispatch = (): boolean => emit(event, ...args);
    const [first, second] = args as [IncomingMessage & ServerHttp2Stream, object];
    if (event === 'upgrade' || event === 'connect') {
      const upgraded = connections.get(first.socket);
      if (upgraded) process.nextTick(() => drain.review(upgraded));
    } else if (event === 'stream' || REQUEST_EVENTS.has(event)) {
      // HTTP/2's compatibility layer emits 'request' from 'stream', with a socket we do not know.
      const connection = connections.get(event === 'stream' ? first.session! : first.socket);
      if (!connection) return dispatch();
      const subject = event === 'stream' ? first : second;
      connection.admit(subject, () => {
        // A `catch` would change where Node says that the error was thrown.
        let hasReturned = false;
        try {
          dispatch();
          hasReturned = true;
        } finally {
          if (!hasReturned) drain.giveUp(connection, subject);
        }
      });
      return true;
    }
    return dispatch();
  });
}
