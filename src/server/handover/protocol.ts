// The handover between a process and its successor, which may run another release. docs/restart.md
// gives the order of the lines. A later release may add fields and lines within a version, and must go
// on reading these.
import type { Socket } from 'node:net';
import { noop } from '../../common/loop.js';

export const VARIABLE = 'EXIT_CLOSER_HANDOVER';
export const VERSION = 1;

export interface Handover {
  version: number;
  /** The successor's parent. A process whose parent is another has got the variable by accident. */
  pid: number;
  /** The descriptor of a stream socket that leads to the predecessor. */
  channel: number;
  sockets: HandedSocket[];
  /** The predecessor knows the lines beyond `ready` and `accepted`. */
  confirm?: boolean;
  /** systemd has taken the predecessor for its main process. */
  supervised?: boolean;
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

/** The first word of a line. */
type Word =
  'pid' | 'confirms' | 'ready' | 'accepted' | 'released' | 'unheard' | 'restart' | 'stopping';

/** Either end of the socket between the two. */
export class Channel {
  readonly closed: Promise<void>;
  private readonly socket: Socket;
  private readonly listeners: [Word, (rest: string) => void][] = [];

  constructor(socket: Socket) {
    this.socket = socket
      .setEncoding('utf8')
      .on('error', noop)
      .on('end', () => socket.destroy());
    this.closed = new Promise((resolve) => socket.once('close', () => resolve()));
    let unfinished = '';
    socket.on('data', (text) => {
      const lines = (unfinished + String(text)).split('\n');
      unfinished = lines.pop()!;
      for (const [first, rest = ''] of lines.map((line) => line.split(' '))) {
        for (const [word, listener] of this.listeners) if (word === first) listener(rest);
      }
    });
  }

  get isOpen(): boolean {
    return !this.socket.destroyed;
  }

  on(word: Word, listener: (rest: string) => void): void {
    this.listeners.push([word, listener]);
  }

  next(word: Word): Promise<unknown> {
    return new Promise((resolve) => this.on(word, resolve));
  }

  say(...words: [Word] | [Word, number]): void {
    this.socket.write(`${words.join(' ')}\n`);
  }

  unref(): void {
    this.socket.unref();
  }

  close(): void {
    this.socket.destroy();
  }
}
