// Which addresses may be loaded, and who listens where. Only Linux tells the latter.
import fs from 'node:fs';
import net from 'node:net';
import { safely } from '../common/check.js';

const LISTENING = '0A';

/** The addresses that `url` stands for, if they are this machine's loopback. No name is looked up. */
export function loopbackAddresses({ hostname }: URL): string[] {
  if (/(^|\.)localhost\.?$/.test(hostname)) return ['127.0.0.1', '::1'];
  if (hostname === '[::1]') return ['::1'];
  return net.isIPv4(hostname) && hostname.startsWith('127.') ? [hostname] : [];
}

export function portOf({ port, protocol }: URL): number {
  return Number(port || (protocol === 'https:' ? 443 : 80));
}

export function acceptsConnections(host: string, port: number): Promise<boolean> {
  return new Promise((resolve) => {
    const socket = net.connect({ host, port, timeout: 1000 });
    const conclude = (accepts: boolean): void => resolve((socket.destroy(), accepts));
    // A listener whose queue is full lets the attempt time out.
    socket.on('connect', () => conclude(true)).on('timeout', () => conclude(true));
    socket.on('error', () => conclude(false));
  });
}

export interface Listening {
  /** The loopback addresses that reach it. */
  readonly hosts: string[];
  readonly port: number;
  readonly inode: string;
}

/** The kernel prints an address as 32-bit words in its own byte order, which is little-endian here. */
function hostsOf(hex: string, isShared: boolean): string[] {
  if (hex === '0'.repeat(8)) return ['127.0.0.1'];
  // A socket on `::` mostly takes IPv4 too, unless another socket has that port.
  if (hex === '0'.repeat(32)) return isShared ? ['::1'] : ['127.0.0.1', '::1'];
  if (hex === `${'0'.repeat(24)}01000000`) return ['::1'];
  const [, mapped] = /^(?:0{16}FFFF0000)?(\w{6}7F)$/.exec(hex) ?? [];
  return mapped ? [Buffer.from(mapped, 'hex').reverse().join('.')] : [];
}

/** The rows of the listeners come first, before thousands of connections. */
function listeningRows(table: string): string[][] {
  const descriptor = fs.openSync(`/proc/net/${table}`, 'r');
  const buffer = Buffer.alloc(4096);
  try {
    for (let text = ''; ;) {
      const length = fs.readSync(descriptor, buffer);
      text += buffer.toString('latin1', 0, length);
      const rows = text
        .split('\n')
        .slice(1, -1)
        .map((line) => line.trim().split(/ +/));
      const listening = rows.filter((row) => row[3] === LISTENING);
      if (length === 0 || listening.length < rows.length) return listening;
    }
  } finally {
    fs.closeSync(descriptor);
  }
}

/** Every listening TCP socket. Nothing where that cannot be known. */
export function listListening(): Listening[] | undefined {
  const rows = safely(() => listeningRows('tcp'))?.concat(
    safely(() => listeningRows('tcp6')) ?? [],
  );
  return rows?.map((row) => {
    const [address, port] = row[1]!.split(':') as [string, string];
    const isShared = rows.some((other) => other !== row && other[1]!.endsWith(`:${port}`));
    return { hosts: hostsOf(address, isShared), port: parseInt(port, 16), inode: row[9]! };
  });
}

/** Those that one of the processes `pids` holds, lowest port first. */
export function listeningIn(pids: number[]): Listening[] {
  const held = new Set(
    pids.flatMap((pid) =>
      (safely(() => fs.readdirSync(`/proc/${pid}/fd`)) ?? []).map((fd) =>
        safely(() => fs.readlinkSync(`/proc/${pid}/fd/${fd}`)),
      ),
    ),
  );
  return (listListening() ?? [])
    .filter(({ inode }) => held.has(`socket:[${inode}]`))
    .sort((a, b) => a.port - b.port);
}
