// What an operator is told of the requests that hold a drain.
import type { Connection } from './connection.js';

const SHOWN = 5;
const MAX_METHOD = 20;
const MAX_PATH = 100;

function cut(text: string, max: number): string {
  return text.length > max ? `${text.slice(0, max)}...` : text;
}

/** The client chose this text. A query, or the user of an absolute URL, may hold secrets. */
export function describeRequest(method: unknown, url: unknown = ''): string {
  const path = String(url)
    .replace(/[?#].*/s, '')
    .replace(/^\w+:\/\/[^/]*/, '');
  const text = `${cut(String(method), MAX_METHOD)} ${cut(path, MAX_PATH)}`;
  return text.replace(
    /[^ -~]/g,
    (character) => `\\x${character.charCodeAt(0).toString(16).padStart(2, '0')}`,
  );
}

/** The oldest few, each with its age and peer, and a count of the rest. */
export function describeAll(connections: Connection[]): string {
  const all = connections.flatMap((connection) =>
    connection.pending().map((pending) => ({ ...pending, socket: connection.socket })),
  );
  const shown = all
    .sort((a, b) => a.since - b.since)
    .slice(0, SHOWN)
    .map(({ what, since, socket }) => {
      const { remoteAddress: host, remotePort: port } = socket;
      const peer = host ? `, from ${host.includes(':') ? `[${host}]` : host}:${port}` : '';
      return `${what} (${((Date.now() - since) / 1000).toFixed(1)} s${peer})`;
    });
  return shown.join(', ') + (all.length > SHOWN ? ` and ${all.length - SHOWN} more` : '');
}
