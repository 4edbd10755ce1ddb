import { builtin } from '../../common/builtin.js';

const FIRST_FD = 3;
const NOTIFY_TIMEOUT = 2000;

/** The descriptors of socket activation. Their variables are removed, as systemd's own library does. */
export function takeActivatedSockets(): number[] {
  const { LISTEN_PID, LISTEN_FDS } = process.env;
  if (Number(LISTEN_PID) !== process.pid) return [];
  for (const name of ['LISTEN_PID', 'LISTEN_PIDFDID', 'LISTEN_FDS', 'LISTEN_FDNAMES']) {
    delete process.env[name];
  }
  return Array.from({ length: Number(LISTEN_FDS) || 0 }, (_, index) => FIRST_FD + index);
}

/** The port or path that `fd` is bound to. Node can tell only of a socket that it has taken over. */
export function boundAddress(fd: number): number | string | undefined {
  const fs = builtin('node:fs');
  const find = (table: string, inodeColumn: number): string[] | undefined => {
    try {
      const inode = String(fs.fstatSync(fd).ino);
      const lines = fs.readFileSync(`/proc/self/net/${table}`, 'utf8').split('\n');
      return lines.map((line) => line.trim().split(/ +/)).find((row) => row[inodeColumn] === inode);
    } catch {
      return undefined;
    }
  };
  const tcp = find('tcp', 9) ?? find('tcp6', 9);
  if (tcp) return parseInt(tcp[1]!.split(':')[1]!, 16);
  return find('unix', 6)?.slice(7).join(' ').replace(/^@/, '\0');
}

/**
 * Sends state to systemd. Node has no unix datagram socket, so systemd-notify does it. That waits
 * until the message is taken, which lets systemd tell whose it is. A failure is only a warning.
 */
export function notify(assignments: string[], warn: (message: string) => void): Promise<void> {
  return new Promise((resolve) => {
    const { execFile } = builtin('node:child_process');
    const options = { timeout: NOTIFY_TIMEOUT, killSignal: 'SIGKILL' } as const;
    execFile('systemd-notify', assignments, options, (error) => {
      const why = error?.killed ? 'it timed out' : error?.message.trim();
      if (error) warn(`systemd-notify could not send ${assignments.join(' ')}: ${why}`);
      resolve();
    });
  });
}
