// Which addresses may be loaded, and which ports the program listens on.
import { execFile } from 'node:child_process';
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

/** A port of the program's, and the loopback addresses that reach it. */
export interface Listening {
  readonly port: number;
  readonly hosts: string[];
}

/** A listening socket. It `isOurs` if the program holds it. */
interface Listener {
  readonly address: string;
  readonly port: number;
  readonly isOurs: boolean;
}

/** Linux lists the listeners first, before thousands of connections. gVisor keeps no order. */
function isPastListeners({ isListening, unsent }: SocketRow): boolean {
  return !isListening && unsent !== undefined;
}

/** Every listening TCP socket, from /proc. Nothing where there is no /proc. */
export function listeningRows(): SocketRow[] | undefined {
  return readSocketTable('tcp', isPastListeners)
    ?.concat(readSocketTable('tcp6', isPastListeners) ?? [])
    .filter(({ isListening }) => isListening);
}

function listenersFromProc(pids: number[]): Listener[] | undefined {
  const linksOf = (pid: number): unknown[] =>
    (safely(() => fs.readdirSync(`/proc/${pid}/fd`)) ?? []).map((fd) =>
      safely(() => fs.readlinkSync(`/proc/${pid}/fd/${fd}`)),
    );
  const held = new Set(pids.flatMap(linksOf));
  return listeningRows()?.map(({ address, port, inode }) => ({
    address,
    port: port!,
    isOurs: held.has(`socket:[${inode}]`),
  }));
}

/**
 * With -F, lsof prints one field a line, each behind a letter: a process's `p`id and `g`roup, and then
 * each of its sockets' `t`ype and `n`ame. A negative number in `pids` stands for a group.
 */
function parseLsof(text: string, pids: number[]): Listener[] {
  const fields: Record<string, string> = {};
  return text.split('\n').flatMap((line) => {
    fields[line[0]!] = line.slice(1);
    const [, host, port] = /^n\[?(.*?)\]?:(\d+)$/.exec(line) ?? [];
    if (!host) return [];
    const address = host !== '*' ? host : fields.t === 'IPv6' ? '::' : '0.0.0.0';
    const isOurs = pids.includes(Number(fields.p)) || pids.includes(-Number(fields.g));
    return { address, port: Number(port), isOurs };
  });
}

/** Apple's lsof has each of these flags. */
function listenersFromLsof(pids: number[]): Promise<Listener[] | undefined> {
  const words = ['-n', '-P', '-w', '-iTCP', '-sTCP:LISTEN', '-F', 'pgtn'];
  // On macOS it is in /usr/sbin, which a service's PATH may lack.
  const env = { ...process.env, PATH: `${process.env.PATH}:/usr/sbin` };
  return new Promise((resolve) =>
    execFile('lsof', words, { env, maxBuffer: Infinity }, (error, stdout) =>
      // It exits with 1 if it finds nothing.
      resolve(error && error.code !== 1 ? undefined : parseLsof(stdout, pids)),
    ),
  );
}

/** The loopback addresses that reach `listener`, one of `all`. */
function hostsOf({ address, port }: Listener, all: Listener[]): string[] {
  if (address === '0.0.0.0') return ['127.0.0.1'];
  if (address === '::') {
    // Such a socket mostly takes IPv4 too, unless someone else's has that port.
    const isShared = all.some((other) => other.port === port && !other.isOurs);
    return isShared ? ['::1'] : ['127.0.0.1', '::1'];
  }
  const host = address.replace(/^::ffff:/, '');
  return host === '::1' || host.startsWith('127.') ? [host] : [];
}

/** The ports that the processes `pids` listen on, lowest first. Nothing if that cannot be known. */
export async function listeningIn(pids: number[]): Promise<Listening[] | undefined> {
  const all = listenersFromProc(pids) ?? (await listenersFromLsof(pids));
  if (!all) return undefined;
  const ours = all.filter(({ isOurs }) => isOurs);
  return [...new Set(ours.map(({ port }) => port))]
    .sort((a, b) => a - b)
    .map((port) => {
      const hosts = ours.filter((it) => it.port === port).flatMap((it) => hostsOf(it, all));
      return { port, hosts: [...new Set(hosts)].sort() };
    });
}
