// The handover between a process, the predecessor, and its successor, which may run another release.
// Either one refuses a peer that does not speak just this, and the predecessor then serves on.
//
// 1. The successor finds `EXIT_CLOSER_HANDOVER` in its environment, as JSON:
//    `{ version, pid, channel, sockets: [{ fd, key, file?, systemd? }], confirm, supervised }`. It ignores a record whose
//    `pid` is not its parent's.
// 2. In `ready()` it writes the lines `confirms` and `ready` to the descriptor `channel`.
// 3. The predecessor answers `accepted`.
// 4. The successor tells systemd its pid. It then writes `released`. The
//    sockets and their files are now its own, and the predecessor shuts down. If the record has `supervised` and systemd
//    could not be told, it writes `unheard` instead, and the predecessor serves on.
// 5. While the channel is open, the predecessor may write `restart <timeout>`, and the successor `stopping`.
//
// systemd waits only for a main process that is its own child. So with `supervised`, the successor's parent is a shell,
// and `pid <n>` on the channel gives the successor's pid. The predecessor kills the shell before step 3, and systemd adopts the orphan.
import type { Socket } from 'node:net';
import { builtin } from '../../common/builtin.js';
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
  /** Always set: the predecessor waits for step 4. The successor answers it with `confirms`. */
  confirm: boolean;
  /** systemd has taken the predecessor for its main process. */
  supervised: boolean;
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
    this.socket = socket.on('error', noop).on('end', () => socket.destroy());
    this.closed = new Promise((resolve) => socket.once('close', () => resolve()));
    const lines = builtin('node:readline').createInterface(socket).on('error', noop);
    lines.on('line', (line) => {
      const [first, rest = ''] = line.split(' ');
      for (const [word, listener] of this.listeners) if (word === first) listener(rest);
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
