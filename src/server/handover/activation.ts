// Takes over the listening sockets that systemd's socket activation has passed to this process.
import type { ListenOptions } from 'node:net';
import { isNonBlocking } from '../../common/blocking.js';
import { builtin } from '../../common/builtin.js';
import { outOfRange, safely } from '../../common/check.js';
import { readSocketTable } from '../../common/socket-tables.js';
import { activeHandles, nativeHandleOf } from '../../runtime/handles.js';
import { boundAddress, boundHost } from './bound.js';

const FIRST_FD = 3;

/** A socket stays the program's own until `listen` claims it. */
export class Activation {
  /** As `LISTEN_FDS` had it, if that names descriptors which are not open. */
  private readonly badCount: string | undefined;
  private readonly cameBlocking: number[];
  private unclaimed: number[] = [];
  private taken = false;

  constructor() {
    const { LISTEN_PID, LISTEN_FDS } = process.env;
    const length = Number(LISTEN_PID) === process.pid ? Number(LISTEN_FDS) || 0 : 0;
    if (length > 0 && !safely(() => builtin('node:fs').fstatSync(FIRST_FD + length - 1)))
      this.badCount = LISTEN_FDS;
    else this.unclaimed = Array.from({ length }, (_, index) => FIRST_FD + index);
    this.cameBlocking = this.unclaimed.filter((fd) => isNonBlocking(fd) !== true);
  }

  /**
   * The socket that is bound to the address. If none is, the next one, since the unit file decides
   * where to listen.
   */
  claim({ port, path, host }: ListenOptions, warn: (message: string) => void): number | undefined {
    if (this.badCount)
      throw outOfRange('LISTEN_FDS', 'the number of sockets that were passed', this.badCount);
    const free = this.free();
    if (free.length === 0) return undefined;
    const wanted = port === undefined ? path : Number(port);
    const fitting = free.filter((fd) => boundAddress(fd) === wanted);
    const fd = fitting.find((each) => boundHost(each) === host) ?? fitting[0] ?? free[0]!;
    const bound = boundAddress(fd);
    if (wanted && bound !== undefined && bound !== wanted) {
      warn(
        `listen() asked for ${wanted}, and takes systemd's socket on ${bound}. Give both the same address, or listen() first for the servers that systemd activates`,
      );
    } else if (wanted && free.length > 1 && !readSocketTable('tcp')) {
      warn(
        `listen() asked for ${wanted}, and takes systemd's next socket, since without /proc their addresses cannot be read. Call listen() in the order of the socket unit`,
      );
    }
    // As systemd's own library does.
    for (const name of ['PID', 'PIDFDID', 'FDS', 'FDNAMES']) delete process.env[`LISTEN_${name}`];
    this.taken = true;
    this.unclaimed = free.filter((each) => each !== fd);
    return fd;
  }

  /**
   * Returns the sockets that no `listen` has claimed, for the caller to close. If `listen` has
   * claimed none, they all stay the program's.
   */
  takeUnclaimed(): number[] {
    if (!this.taken) return [];
    const free = this.free();
    this.unclaimed = [];
    return free;
  }

  /**
   * The unclaimed sockets, less those that the program has given to a server by itself. An unref'd
   * server is not listed, and shows only in that its socket has become non-blocking.
   */
  private free(): number[] {
    const listed = activeHandles().map((handle) =>
      'listening' in handle || 'bytesRead' in handle ? nativeHandleOf(handle)?.fd : undefined,
    );
    return this.unclaimed.filter(
      (fd) => !listed.includes(fd) && !(this.cameBlocking.includes(fd) && isNonBlocking(fd)),
    );
  }
}

/**
 * Closes `fd`, unless Node is using it, since Node aborts if a descriptor that it watches is
 * closed. Node refuses to open such a descriptor a second time, so we try that, as each kind of
 * socket in turn.
 */
export function closeUnlessInUse(fd: number): void {
  const ways = [
    (): unknown =>
      new (builtin('node:net').Socket)({ fd, readable: false, writable: false }).destroy(),
    (): unknown => builtin('node:dgram').createSocket('udp4').bind({ fd }).close(),
    (): unknown => builtin('node:fs').closeSync(fd),
  ];
  for (const close of ways) {
    try {
      return void close();
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'ERR_INVALID_FD_TYPE') return;
    }
  }
}
