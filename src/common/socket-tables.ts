// Parses Linux's tables of sockets in /proc. On other systems there are no tables, and so no rows.
import { builtin } from './builtin.js';
import { safely } from './check.js';
import { platform } from './platform.js';

type Table = 'tcp' | 'tcp6' | 'unix';

/** One socket, as the kernel lists it. */
export interface SocketRow {
  readonly inode: number;
  /** The local IP address, or the path of a unix socket. An abstract path starts with \0. */
  readonly address: string;
  readonly port?: number;
  readonly isListening?: boolean;
  /** The bytes that the peer has not acknowledged. gVisor does not count them. */
  readonly unsent?: number;
}

const LISTENING = '0A';

/** The kernel prints an address as 32-bit words in its own byte order, taken to be little-endian. */
function parseAddress(hex: string): string {
  const bytes = Buffer.from(hex, 'hex').swap32();
  if (bytes.length === 4) return bytes.join('.');
  const address = bytes.toString('hex').replace(/(.{4})(?!$)/g, '$1:');
  return new (builtin('node:net').SocketAddress)({ address, family: 'ipv6' }).address;
}

function parseRow(table: Table, line: string): SocketRow {
  const columns = line.trim().split(/ +/);
  if (table === 'unix')
    return { inode: Number(columns[6]), address: columns.slice(7).join(' ').replace(/^@/, '\0') };
  const [host = '', port = ''] = columns[1]!.split(':');
  // gVisor prints 0 for all that it does not know, also for the retransmission timeout, which a
  // connection never has on Linux.
  const isCounted = columns[12] !== '0';
  return {
    inode: Number(columns[9]),
    get address() {
      return parseAddress(host);
    },
    port: parseInt(port, 16),
    isListening: columns[3] === LISTENING,
    unsent: isCounted ? parseInt(columns[4]!, 16) : undefined,
  };
}

/**
 * The rows of one table, or nothing if it cannot be read. The kernel is slow to list thousands of
 * connections, so the reading stops after a row for which `isEnough` holds.
 */
export function readSocketTable(
  table: Table,
  isEnough?: (row: SocketRow) => boolean | undefined,
): SocketRow[] | undefined {
  if (!platform.linux) return undefined;
  const fs = builtin('node:fs');
  const descriptor = safely(() => fs.openSync(`/proc/self/net/${table}`, 'r'));
  if (descriptor === undefined) return undefined;
  const buffer = Buffer.alloc(4096);
  const rows: SocketRow[] = [];
  try {
    for (let rest = '', length; (length = fs.readSync(descriptor, buffer)) > 0;) {
      const lines = (rest + buffer.toString('utf8', 0, length)).split('\n');
      rest = lines.pop()!;
      // A row begins with a number and a colon, and the heading does not.
      const fresh = lines.filter((line) => /^ *\w+: /.test(line)).map((it) => parseRow(table, it));
      rows.push(...fresh);
      if (isEnough && fresh.some(isEnough)) break;
    }
  } finally {
    fs.closeSync(descriptor);
  }
  return rows;
}

/** Reads `tables` once, and gives a function that finds the row of one of our descriptors. */
export function socketFinder(
  tables: Table[] = ['tcp', 'tcp6'],
): (fd: number | undefined) => SocketRow | undefined {
  const rows = tables.flatMap((table) => readSocketTable(table) ?? []);
  const byInode = new Map(rows.map((row) => [row.inode, row]));
  return (fd) => safely(() => byInode.get(builtin('node:fs').fstatSync(fd!).ino));
}
