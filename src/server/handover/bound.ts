// What an inherited socket is bound to. Node can tell only of one that it has taken over.
import { builtin } from '../../common/builtin.js';
import { readSocketTables } from '../../common/socket-tables.js';

/** The host and the port, in hexadecimal. */
function tcpAddress(fd: number): string[] | undefined {
  return readSocketTables(['tcp', 'tcp6'])(fd)?.[1]!.split(':');
}

/** The port or the path. */
export function boundAddress(fd: number): number | string | undefined {
  const tcp = tcpAddress(fd);
  if (tcp) return parseInt(tcp[1]!, 16);
  return readSocketTables(['unix'])(fd)?.slice(7).join(' ').replace(/^@/, '\0');
}

export function boundHost(fd: number): string | undefined {
  const [hex] = tcpAddress(fd) ?? [];
  if (!hex) return undefined;
  const bytes = Buffer.from(hex, 'hex').swap32();
  if (bytes.length === 4) return bytes.join('.');
  const address = bytes.toString('hex').replace(/(.{4})(?!$)/g, '$1:');
  return new (builtin('node:net').SocketAddress)({ address, family: 'ipv6' }).address;
}

/** systemd's default, which the kernel cuts down to its own limit. */
const MAX_BACKLOG = 2 ** 31 - 1;

/** The backlog that the unit gave `fd`. Node listens anew, with 511 unless told, and only `ss` can ask. */
export function backlogOf(fd: number): number {
  const address = boundAddress(fd);
  const inode = builtin('node:fs').fstatSync(fd).ino;
  const words = [typeof address === 'number' ? '-lnet' : '-lnex'];
  const options = { encoding: 'utf8', timeout: 1000 } as const;
  const { stdout } = builtin('node:child_process').spawnSync('ss', words, options);
  const row = RegExp(String.raw`LISTEN +\d+ +(\d+) .*(ino:| )${inode}\b`).exec(stdout ?? '');
  return Number(row?.[1]) || MAX_BACKLOG;
}
