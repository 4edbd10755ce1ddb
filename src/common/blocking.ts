// Asks the kernel whether reads and writes of a descriptor block.
import { builtin } from './builtin.js';
import { safely } from './check.js';
import { platform } from './platform.js';

const O_NONBLOCK = 0o4000;

/** Gives nothing where that cannot be known, since only Linux's /proc tells. */
export function isNonBlocking(fd: number): boolean | undefined {
  if (!platform.linux) return undefined;
  const info = safely(() => builtin('node:fs').readFileSync(`/proc/self/fdinfo/${fd}`, 'utf8'));
  if (!info) return undefined;
  return (parseInt(info.slice(info.indexOf('flags:') + 6), 8) & O_NONBLOCK) !== 0;
}
