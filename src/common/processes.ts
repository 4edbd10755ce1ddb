// What each system offers to see and end a tree of processes.
import { builtin } from './builtin.js';
import { safely } from './check.js';
import { platform } from './platform.js';

export interface ProcessInfo {
  readonly pid: number;
  readonly parent: number;
  readonly group: number;
  /** The group that gets the Ctrl+C of its terminal. */
  readonly foreground: number;
  /** `ps` tells only whether a process leads its session. */
  readonly session: number | undefined;
  /** Grows with the time of its start, and so tells it from a later process with the same pid. */
  readonly started: number;
  readonly name: string;
}

/** One process, on Linux. A zombie counts as gone. */
export function readProcess(pid: number | 'self'): ProcessInfo | undefined {
  const text = safely(() => builtin('node:fs').readFileSync(`/proc/${pid}/stat`, 'utf8'));
  if (!text) return undefined;
  // The name is in parentheses, and may itself hold any character.
  const end = text.lastIndexOf(')');
  const fields = text.slice(end + 2).split(' ');
  if (fields[0] === 'Z') return undefined;
  const [, parent, group, session, , foreground] = fields.map(Number);
  const name = text.slice(text.indexOf('(') + 1, end);
  const started = Number(fields[19]);
  return { pid: parseInt(text), parent, group, session, foreground, started, name } as ProcessInfo;
}

function fromProc(): ProcessInfo[] {
  const fs = builtin('node:fs');
  // A /proc of another PID namespace would give numbers that mean other processes here.
  if (fs.readlinkSync('/proc/self') !== String(process.pid))
    throw new Error('/proc is of another PID namespace');
  const pids = fs.readdirSync('/proc').map(Number).filter(Boolean);
  return pids.flatMap((pid) => readProcess(pid) ?? []);
}

/** Apple's `ps` has each of these. Its `sess` is no process id, so only `stat` tells of sessions. */
const PS_COLUMNS = ['pid', 'ppid', 'pgid', 'tpgid', 'stat', 'lstart', 'ucomm'];

function fromPs(): ProcessInfo[] {
  const words = ['-A', ...PS_COLUMNS.flatMap((column) => ['-o', `${column}=`])];
  const text = builtin('node:child_process').execFileSync('ps', words, {
    encoding: 'utf8',
    stdio: ['ignore', 'pipe', 'ignore'],
    // In this locale `lstart` is five words, such as "Mon Jan 5 09:30:00 2026".
    env: { ...process.env, LC_ALL: 'C' },
    maxBuffer: Infinity,
  });
  return text.split('\n').flatMap((line) => {
    const fields = line.trim().split(/ +/);
    const [pid, parent, group, foreground] = fields.map(Number);
    const state = fields[4];
    if (!state || state.startsWith('Z')) return [];
    const session = state.includes('s') ? pid : undefined;
    const started = Date.parse(fields.slice(5, 10).join(' ')) || 0;
    const name = fields.slice(10).join(' ');
    return { pid, parent, group, session, foreground, started, name } as ProcessInfo;
  });
}

/** Every live process. Throws where that cannot be known. */
export function listProcesses(): ProcessInfo[] {
  return platform.linux ? fromProc() : fromPs();
}

/** Whether there is a process `pid`, or with a negative number, a process in that group. A zombie counts. */
export function processExists(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'EPERM';
  }
}

/** Signals a process that may have gone by now, or be another user's. */
export function signalProcess(pid: number, signal: NodeJS.Signals): void {
  safely(() => process.kill(pid, signal));
}

const TASKKILL_TIMEOUT = 2000;

/** Windows has no signal to ask with, and finds a tree only while its top is alive. */
export function killWindowsTree(pid: number): { error?: Error } {
  const words = ['/pid', String(pid), '/t', '/f'];
  // By its bare name, Windows would look in the working folder first.
  const taskkill = `${process.env.SystemRoot ?? 'C:\\Windows'}\\System32\\taskkill.exe`;
  return builtin('node:child_process').spawnSync(taskkill, words, {
    timeout: TASKKILL_TIMEOUT,
    stdio: 'ignore',
    windowsHide: true,
  });
}
