// Recognises a stream of server-sent events, and tells whether it is still sending. One that sends may
// be a reply that will end, such as the tokens of a chat. One that is silent is a subscription.
import type { IncomingHttpHeaders } from 'node:http';
import { wrapMethod } from '../common/wrap.js';

const SILENCE = 2000;

interface Reply {
  write(...args: never[]): boolean;
  readonly writableLength: number;
}

/** When each reply was last written to, by `Date.now()`. */
const lastWrites = new WeakMap<Reply, number>();

/** `type` is the Content-Type of the reply, if it has one. */
export function isEventStream(
  { method, headers }: { method?: string; headers: IncomingHttpHeaders },
  type?: unknown,
): boolean {
  if (method !== 'GET') return false;
  if (type === undefined) return headers.accept?.includes('text/event-stream') === true;
  return /^\s*text\/event-stream/i.test(String(type));
}

/** Silence is counted from the first call of this, or of `isSilent`. */
export function noteWrites(reply: Reply): void {
  if (lastWrites.has(reply)) return;
  lastWrites.set(reply, Date.now());
  wrapMethod(reply, 'write', (write) => (...args) => {
    lastWrites.set(reply, Date.now());
    return write(...args);
  });
}

export function isSilent(reply: Reply): boolean {
  noteWrites(reply);
  return Date.now() - lastWrites.get(reply)! >= SILENCE && reply.writableLength === 0;
}
