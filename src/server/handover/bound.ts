// What an inherited socket is bound to. Node can tell only of one that it has taken over.
import { builtin } from '../../common/builtin.js';
import { socketFinder } from '../../common/socket-tables.js';

/** The port or the path. Nothing where the kernel's tables cannot be read. */
export function boundAddress(fd: number): number | string | undefined {
  return socketFinder()(fd)?.port ?? socketFinder(['unix'])(fd)?.address;
}

export function boundHost(fd: number): string | undefined {
  return socketFinder()(fd)?.address;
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
