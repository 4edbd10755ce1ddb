// Creates and removes the file of a unix socket, so that it survives a restart.
import type { ListenOptions, Server } from 'node:net';
import { builtin } from '../../common/builtin.js';
import { coded, safely } from '../../common/check.js';
import { platform } from '../../common/platform.js';
import { setSocketPath } from '../../runtime/servers.js';
import type { SocketFile } from './protocol.js';

/** Whether listening on `address` makes a file. Abstract sockets and Windows pipes have none. */
export function makesFile(address: ListenOptions): address is ListenOptions & { path: string } {
  return address.port === undefined && !address.path!.startsWith('\0') && !platform.windows;
}

/** Removes a socket file that nothing answers on. Anything else at `path` is an error. */
export async function clearStaleFile(path: string): Promise<void> {
  const fs = builtin('node:fs');
  const stats = fs.lstatSync(path, { throwIfNoEntry: false });
  if (!stats) return;
  const stale =
    stats.isSocket() &&
    (await new Promise<boolean>((resolve) => {
      const socket = builtin('node:net').connect({ path });
      socket.on('error', ({ code }: NodeJS.ErrnoException) => resolve(code === 'ECONNREFUSED'));
      socket.on('connect', () => (socket.destroy(), resolve(false)));
    }));
  if (stale) return removeFile({ path, inode: stats.ino });
  // A cluster's workers share the primary's socket, which answers.
  if (stats.isSocket() && platform.clusterWorker) return;
  const reason = stats.isSocket() ? 'a server answers on it' : 'it exists and is no socket';
  throw coded('EADDRINUSE', `listen EADDRINUSE: ${path}: ${reason}`);
}

/**
 * Closing a unix server unlinks the path that it bound, even while a successor serves on it. So
 * this binds a passing name and renames it: the file is then ours to remove. If the bind fails,
 * `server` emits the error and there is no file.
 */
export function listenOnFile(
  server: Server,
  address: ListenOptions & { path: string },
): SocketFile | undefined {
  const fs = builtin('node:fs');
  const { basename, dirname, join, resolve } = builtin('node:path');
  // As long as the real name, so that both meet the same limit on length.
  const length = Math.max(basename(address.path).length, 6);
  const name = `.${Math.random().toString(36).slice(2)}`.padEnd(length, '0').slice(0, length);
  const passing = join(dirname(address.path), name);

  server.listen({ ...address, path: passing });
  if (!server.listening) {
    server.prependOnceListener('error', (error) => {
      Object.assign(error, {
        message: error.message.replace(passing, address.path),
        address: address.path,
      });
    });
    return undefined;
  }
  try {
    fs.renameSync(passing, address.path);
  } catch (error) {
    server.close();
    throw error;
  }
  setSocketPath(server, address.path);
  return { path: resolve(address.path), inode: fs.lstatSync(address.path).ino };
}

/** Removes the file, unless another server has put its own in that place. */
export function removeFile({ path, inode }: SocketFile): void {
  const fs = builtin('node:fs');
  // It may be gone, or be left for the next start to replace.
  safely(() => fs.lstatSync(path).ino === inode && fs.unlinkSync(path));
}
