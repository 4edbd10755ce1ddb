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
  /** Tells it from a later process with the same pid. */
  readonly started: string;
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
  const started = fields[19];
  return { pid: parseInt(text), parent, group, session, foreground, started, name } as ProcessInfo;
}

function fromProc(): ProcessInfo[] {
  const fs = builtin('node:fs');
  // A /proc of another PID namespace would give numbers that mean other processes here.
  if (fs.readlinkSync('/proc/self') !== String(process.pid)) return [];
  const pids = fs.readdirSync('/proc').map(Number).filter(Boolean);
  return pids.flatMap((pid) => readProcess(pid) ?? []);
}

function fromPs(): ProcessInfo[] {
  const columns = 'pid ppid pgid tpgid stat lstart'.split(' ').flatMap((it) => ['-o', `${it}=`]);
  const text = String(builtin('node:child_process').execFileSync('ps', ['-A', ...columns]));
  return text.split('\n').flatMap((line) => {
    const words = line.trim().split(/ +/);
    const [pid, parent, group, foreground] = words.map(Number);
    const [state, started] = [words[4], String(words.slice(5))];
    if (!state || state.startsWith('Z')) return [];
    const session = state.includes('s') ? pid : undefined;
    return { pid, parent, group, session, foreground, started, name: '' } as ProcessInfo;
  });
}

/** Every live process. Throws where that cannot be known. */
export function listProcesses(): ProcessInfo[] {
  return platform.linux ? fromProc() : fromPs();
}

/** Signals a process that may have gone by now, or be another user's. */
export function signalProcess(pid: number, signal: NodeJS.Signals): void {
  safely(() => process.kill(pid, signal));
}

const TASKKILL_TIMEOUT = 2000;

/** Windows has no signal to ask with, and finds a tree only while its top is alive. */
export function killWindowsTree(pid: number): void {
  const words = ['/pid', String(pid), '/t', '/f'];
  // By its bare name, Windows would look in the working folder first.
  const taskkill = `${process.env.SystemRoot ?? 'C:\\Windows'}\\System32\\taskkill.exe`;
  builtin('node:child_process').spawnSync(taskkill, words, {
    timeout: TASKKILL_TIMEOUT,
    stdio: 'ignore',
    windowsHide: true,
  });
}
