// How long a server goes on serving after a signal, and how a launcher shares that time with its
// child, so that the two delays do not add up.
import { builtin } from '../common/builtin.js';
import { safely } from '../common/check.js';
import { noop } from '../common/loop.js';
import { platform } from '../common/platform.js';
import { readProcess } from '../common/processes.js';
import { readSocketTable } from '../common/socket-tables.js';
import { hasPodDefaults, POD_DELAY } from '../process/kubernetes.js';
import type { Config } from '../process/options.js';
import type { Settings } from './settings.js';

/**
 * A process in its delay listens on an abstract socket, which needs no writable folder. The
 * socket's name is this word, the process, and the time at which its delay ends.
 */
const MARK = 'exit-closer-delay';

/** The containers of a pod share their sockets, but each has pids of its own. */
function markOf(pid: number): string {
  const namespace = safely(() => builtin('node:fs').statSync('/proc/self/ns/pid').ino);
  return `${MARK}:${namespace}:${pid}`;
}

/** When the delay of the nearest launcher above us that has had a signal ends. */
function launchersEnd(): number | undefined {
  // With no /proc, each process has its own delay.
  const paths = (readSocketTable('unix') ?? []).map(({ address }) => address);
  for (let pid: number | undefined = process.ppid; pid; pid = readProcess(pid)?.parent) {
    const prefix = `\0${markOf(pid)}:`;
    const mark = paths.find((path) => path.startsWith(prefix));
    if (mark) return parseInt(mark.slice(prefix.length));
  }
  return undefined;
}

/** Gives the delay for `signal`, less what a launcher has spent, and leaves a mark for our own children. */
export function beginDelay(
  signal: NodeJS.Signals,
  { delay, timeout }: Config,
  { times }: Settings,
): number {
  // EXIT_CLOSER_TIMEOUT leaves a pod its delay.
  const inPod =
    signal === 'SIGTERM' && hasPodDefaults(timeout === times.timeout ? {} : { timeout });
  const whole = delay ?? (inPod ? POD_DELAY : 0);
  if (whole === 0 || !platform.linux) return whole;
  const end = Math.min(Date.now() + whole, launchersEnd() ?? Infinity);
  const mark = builtin('node:net').createServer((socket) => socket.destroy());
  mark
    .on('error', noop)
    .listen({ path: `\0${markOf(process.pid)}:${end}`, exclusive: true })
    .unref();
  return Math.max(0, end - Date.now());
}
