// Which addresses may be loaded, and who listens where. Only Linux tells the latter.
import fs from 'node:fs';
import net from 'node:net';
import { safely } from '../common/check.js';
import { readSocketTable, type SocketRow } from '../common/socket-tables.js';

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
  readonly inode: number;
}

/** The loopback addresses that reach a socket on `address`. Another socket may have the same port. */
function hostsOf(address: string, isShared: boolean): string[] {
  if (address === '0.0.0.0') return ['127.0.0.1'];
  // A socket on `::` mostly takes IPv4 too, unless another socket has that port.
  if (address === '::') return isShared ? ['::1'] : ['127.0.0.1', '::1'];
  const host = address.replace(/^::ffff:/, '');
  return host === '::1' || host.startsWith('127.') ? [host] : [];
}

/** Linux lists the listeners first, before thousands of connections. gVisor keeps no order. */
function isPastListeners({ isListening, unsent }: SocketRow): boolean {
  return !isListening && unsent !== undefined;
}

/** Every listening TCP socket. Nothing where that cannot be known. */
export function listListening(): Listening[] | undefined {
  const rows = readSocketTable('tcp', isPastListeners)
    ?.concat(readSocketTable('tcp6', isPastListeners) ?? [])
    .filter(({ isListening }) => isListening);
  return rows?.map((row) => {
    const isShared = rows.some((other) => other !== row && other.port === row.port);
    return { hosts: hostsOf(row.address, isShared), port: row.port!, inode: row.inode };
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
