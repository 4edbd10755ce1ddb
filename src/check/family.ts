// Finds all the processes of the program under check, and makes sure that none outlives the check.
import { spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import fs from 'node:fs';
import { safely } from '../common/check.js';
import { isRunning } from '../common/child.js';
import { noop, sleep } from '../common/loop.js';
import { listProcesses, signalProcess, type ProcessInfo } from '../common/processes.js';
import { walk } from '../common/tree.js';

/** Reads what to kill, line by line, and does so when its input ends: even if we get SIGKILL. */
const GUARD =
  'while read -r line; do targets=$line; done; [ -z "$targets" ] || kill -s KILL -- $targets';

/** The processes of one command: its session, what those have started, and any daemon that has its mark. */
export class Family {
  static readonly alive = new Set<Family>();
  /** For the command's environment. The name differs, so that a check can run within a check. */
  readonly mark = `EXIT_CLOSER_CHECK_${randomUUID().slice(0, 8)}`;
  private readonly guard = spawn('/bin/sh', ['-c', GUARD], {
    detached: true,
    stdio: ['pipe', 'ignore', 'ignore'],
  });
  /** Whether each process that has been seen belongs to it, by pid and start time. */
  private readonly belongs = new Map<string, boolean>();
  private leader: number | undefined;

  constructor() {
    this.guard.on('error', noop).stdin?.on('error', noop);
  }

  /** `pid` leads a new session. */
  adopt(pid: number): void {
    this.leader = pid;
    Family.alive.add(this);
    this.guard.stdin?.write(`-${pid}\n`);
  }

  /** Those that are alive. */
  list(): ProcessInfo[] {
    const keyOf = ({ pid, started }: ProcessInfo): string => `${pid} ${started}`;
    const all = safely(listProcesses) ?? [];
    const known = all.filter((each) => this.belongs.get(keyOf(each)) ?? this.isMember(each));
    const members = new Set(
      known.flatMap((each) => walk(each, ({ pid }) => all.filter(({ parent }) => parent === pid))),
    );
    for (const each of all) this.belongs.set(keyOf(each), members.has(each));
    const groups = [...members].map(({ group, pid }) => (group === this.leader ? -group : pid));
    this.guard.stdin?.write(`${[...new Set(groups)].join(' ')}\n`);
    return [...members];
  }

  /** Resolves when none is left, and the guard has gone too. */
  async kill(): Promise<void> {
    // One that forks meanwhile is found in the next round. One of another user's cannot be killed.
    for (let round = 0, left; round < 100 && (left = this.list()).length > 0; round++) {
      for (const { pid } of left) signalProcess(pid, 'SIGKILL');
      await sleep(10);
    }
    Family.alive.delete(this);
    this.guard.stdin?.end();
    if (isRunning(this.guard)) await new Promise((resolve) => this.guard.once('exit', resolve));
  }

  private isMember({ pid, group, session }: ProcessInfo): boolean {
    if (this.leader === undefined) return false;
    if (group === this.leader || session === this.leader) return true;
    return safely(() => fs.readFileSync(`/proc/${pid}/environ`).includes(this.mark)) === true;
  }
}
