// Recognises a stream of server-sent events, which never ends by itself.
import type { IncomingHttpHeaders } from 'node:http';

/** `type` is the Content-Type of the reply, if it has one. */
export function isEventStream(
  { method, headers }: { method?: string; headers: IncomingHttpHeaders },
  type: unknown,
): boolean {
  if (method !== 'GET') return false;
  if (type === undefined) return /text\/event-stream/i.test(headers.accept ?? '');
  return /^\s*text\/event-stream/i.test(String(type));
}
