import type { ListenOptions } from 'node:net';
import { builtin } from '../../common/builtin.js';
import { safely } from '../../common/check.js';
import { activeHandles } from '../../common/handles.js';

const FIRST_FD = 3;

/** The sockets of systemd's socket activation. They are the program's own until `listen` takes one. */
export class Activation {
  #unclaimed = offered();
  #taken = false;

  /** The socket that has the address, or else the next one: the unit has the last word. */
  claim({ port, path }: ListenOptions, warn: (message: string) => void): number | undefined {
    const free = this.#free();
    if (free.length === 0) return undefined;
    const wanted = port === undefined ? path : Number(port);
    const bound = free.map(boundAddress);
    const at = Math.max(0, bound.indexOf(wanted));
    if (wanted && bound[at] !== undefined && bound[at] !== wanted) {
      warn(`listen() asked for ${wanted}, and takes systemd's socket on ${bound[at]}`);
    }
    // As systemd's own library does.
    for (const name of ['PID', 'PIDFDID', 'FDS', 'FDNAMES']) delete process.env[`LISTEN_${name}`];
    this.#taken = true;
    this.#unclaimed = free.filter((fd) => fd !== free[at]);
    return free[at];
  }

  closeUnclaimed(): void {
    if (!this.#taken) return;
    for (const fd of this.#free()) builtin('node:fs').closeSync(fd);
    this.#unclaimed = [];
  }

  /** Without those that the program has given to a server by itself. */
  #free(): number[] {
    const inUse = (fd: number): boolean =>
      activeHandles().some(({ _handle }) => _handle?.fd === fd);
    return this.#unclaimed.filter((fd) => !inUse(fd));
  }
}

function offered(): number[] {
  const { LISTEN_PID, LISTEN_FDS } = process.env;
  const length = Number(LISTEN_PID) === process.pid ? Number(LISTEN_FDS) || 0 : 0;
  return Array.from({ length }, (_, index) => FIRST_FD + index);
}

/** The port or path that `fd` is bound to. Node can tell only of a socket that it has taken over. */
function boundAddress(fd: number): number | string | undefined {
  const fs = builtin('node:fs');
  const find = (table: string, inodeColumn: number): string[] | undefined =>
    safely(() => {
      const inode = String(fs.fstatSync(fd).ino);
      const lines = fs.readFileSync(`/proc/self/net/${table}`, 'utf8').split('\n');
      return lines.map((line) => line.trim().split(/ +/)).find((row) => row[inodeColumn] === inode);
    });
  const tcp = find('tcp', 9) ?? find('tcp6', 9);
  if (tcp) return parseInt(tcp[1]!.split(':')[1]!, 16);
  return find('unix', 6)?.slice(7).join(' ').replace(/^@/, '\0');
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
