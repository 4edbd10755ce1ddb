// Makes a terminal of node-pty look like the child process that it runs.
import type { ChildProcess } from 'node:child_process';
import { builtin } from '../../common/builtin.js';
import { processExists } from '../../common/processes.js';

interface Terminal {
  readonly pid: number;
  kill(signal?: string): void;
  onExit(listener: (event: { exitCode: number }) => void): unknown;
}

const children = new WeakMap<Terminal, ChildProcess>();

export function childOfTerminal(terminal: Terminal): ChildProcess {
  if (children.has(terminal)) return children.get(terminal)!;
  const { pid } = terminal;
  const child = Object.assign(new (builtin('node:events'))(), {
    pid,
    // node-pty does not tell of an exit that is past.
    exitCode: processExists(pid) ? null : 0,
    signalCode: null,
    // An interactive shell ignores SIGTERM, and ends when its terminal hangs up, which is the default.
    kill: (signal?: string) =>
      child.exitCode ?? terminal.kill(signal === 'SIGKILL' ? signal : undefined),
  }) as NodeJS.EventEmitter & { exitCode: number | null };
  terminal.onExit(({ exitCode }) => child.emit('exit', (child.exitCode = exitCode)));
  children.set(terminal, child as ChildProcess);
  return child as ChildProcess;
}
