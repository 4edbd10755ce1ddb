import { activeHandles, type Handle } from '../common/handles.js';
import { sleep } from '../common/loop.js';

const POLL = 10;

function isServing({ server, parser, destroyed, _httpMessage: reply }: Handle): boolean {
  // In any release, a server that `graceful` drains has an emit of its own. It is work already.
  if (!server || destroyed || Object.hasOwn(server, 'emit')) return false;
  const plainHttp = 'closeIdleConnections' in server && !('setSecureContext' in server);
  if (!plainHttp) return true;
  // An upgrade or an event stream is for a hook to end.
  if (!parser || !reply || reply.req.headers.accept === 'text/event-stream') return false;
  reply.shouldKeepAlive = false;
  return true;
}

/** Resolves when the servers that `graceful` does not know have no request in flight. */
export async function plainServersAreDone(): Promise<void> {
  while (activeHandles().filter(isServing).length > 0) await sleep(POLL);
}
