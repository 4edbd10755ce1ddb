/**
 * The handover between a process and its successor, which may run another release.
 *
 * The successor finds a `Handover` as JSON in its environment. It writes READY to the channel, and
 * the predecessor answers ACCEPTED, which commits both. The successor then tells systemd and closes
 * the channel, and the predecessor drains. A later release may add fields within a version, and must
 * go on reading this one.
 */
export const VARIABLE = 'EXIT_CLOSER_HANDOVER';
export const VERSION = 1;
export const READY = 'ready\n';
export const ACCEPTED = 'accepted\n';

export interface Handover {
  version: number;
  /** The predecessor. A process whose parent is another has got the variable by accident. */
  pid: number;
  /** The descriptor of a stream socket that leads to the predecessor. */
  channel: number;
  sockets: HandedSocket[];
}

export interface HandedSocket {
  fd: number;
  /** The address as it was asked for, by `keyOf`. */
  key: string;
  /** A unix socket's file, for the last of the line to remove. */
  file?: SocketFile;
  /** systemd holds the socket too. */
  systemd?: boolean;
}

export interface SocketFile {
  path: string;
  inode: number;
}

export function keyOf(address: { path?: string; host?: string; port?: number }): string {
  return address.port === undefined
    ? `unix:${address.path}`
    : `tcp:${address.host ?? ''}:${address.port}`;
}

/** Calls `listener` once `line` has come on `channel`. */
export function onLine(channel: NodeJS.ReadableStream, line: string, listener: () => void): void {
  let text = '';
  channel.on('data', (chunk) => {
    const seen = text.includes(line);
    text += String(chunk);
    if (!seen && text.includes(line)) listener();
  });
}
