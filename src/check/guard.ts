// A small process that kills the program under check if the check itself dies, even by SIGKILL.
import { spawn } from 'node:child_process';
import { exitOf } from '../common/child.js';
import { noop } from '../common/loop.js';

/** Each line of its input replaces the list of what to kill. The input ends when the check does. */
const SOURCE = `
let text = '';
process.stdin.on('data', (more) => (text = (text + more).split('\\n').slice(-2).join('\\n')));
process.stdin.on('end', () => {
  for (const pid of text.split('\\n')[0].split(' ').filter(Boolean)) {
    try {
      process.kill(Number(pid), 'SIGKILL');
    } catch {}
  }
});`;

export class Guard {
  private readonly child = spawn(process.execPath, ['-e', SOURCE], {
    // In a session of its own, so that a signal to our group spares it, and without our preloads.
    detached: true,
    env: { ...process.env, NODE_OPTIONS: undefined },
    stdio: ['pipe', 'ignore', 'ignore'],
  });

  constructor() {
    this.child.on('error', noop).stdin?.on('error', noop);
  }

  /** A negative number stands for a process group. */
  watch(pids: number[]): void {
    this.child.stdin?.write(`${pids.join(' ')}\n`);
  }

  /** Resolves once the guard has gone. */
  async dismiss(): Promise<void> {
    this.child.stdin?.end();
    await exitOf(this.child);
  }
}
