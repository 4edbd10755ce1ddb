// Finds all the processes of the program under check, and makes sure that none outlives the check.
import { execFileSync } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import fs from 'node:fs';
import { safely } from '../common/check.js';
import { sleep } from '../common/loop.js';
import { platform } from '../common/platform.js';
import {
  listProcesses,
  processExists,
  signalProcess,
  type ProcessInfo,
} from '../common/processes.js';
import { walk } from '../common/tree.js';
import { Guard } from './guard.js';
import { listeningIn, type Listening } from './ports.js';

/** A process of the program's. Where none can be listed, a negative `pid` stands for its whole group. */
export type Relative = Pick<ProcessInfo, 'pid' | 'name'>;

/** The processes whose environment holds `mark`, without /proc. Apple's `ps` and Linux's both take `e` for that. */
function markedByPs(mark: string): number[] {
  const words = ['axeww', '-o', 'pid=', '-o', 'command='];
  const text = execFileSync('ps', words, { maxBuffer: Infinity, stdio: 'pipe' });
  return String(text)
    .split('\n')
    .filter((line) => line.includes(mark))
    .map((line) => parseInt(line));
}

/** The processes of one command: its session, what those have started, and any daemon that has its mark. */
export class Family {
  static readonly alive = new Set<Family>();
  /** For the command's environment. The name differs, so that a check can run within a check. */
  readonly mark = `EXIT_CLOSER_CHECK_${randomUUID().slice(0, 8)}`;
  /** Set if the last list of processes could not be had, so that only the command's group is known. */
  isBlind = false;
  private readonly guard = new Guard();
  /** Whether each process that has been seen belongs to the family, by pid and start time. */
  private readonly belongs = new Map<string, boolean>();
  private leader: number | undefined;

  /** `pid` leads a new session. */
  adopt(pid: number): void {
    this.leader = pid;
    Family.alive.add(this);
    this.guard.watch([-pid]);
  }

  /** The processes that are alive. */
  list(): Relative[] {
    const { leader } = this;
    if (leader === undefined) return [];
    const all = safely(listProcesses);
    this.isBlind = !all;
    if (!all) {
      const group = processExists(-leader) ? [{ pid: -leader, name: 'its process group' }] : [];
      this.guard.watch(group.map(({ pid }) => pid));
      return group;
    }
    const keyOf = ({ pid, started }: ProcessInfo): string => `${pid} ${started}`;
    const hasMark = this.markReader();
    const isMember = ({ pid, group, session }: ProcessInfo): boolean =>
      group === leader || session === leader || hasMark(pid);
    const known = all.filter((each) => this.belongs.get(keyOf(each)) ?? isMember(each));
    const members = new Set(
      known.flatMap((each) => walk(each, ({ pid }) => all.filter(({ parent }) => parent === pid))),
    );
    for (const each of all) this.belongs.set(keyOf(each), members.has(each));
    this.guard.watch([
      ...new Set([...members].map(({ group, pid }) => (group === leader ? -group : pid))),
    ]);
    return [...members];
  }

  /** The ports that the family listens on. Nothing if that cannot be known. */
  ports(): Promise<Listening[] | undefined> {
    return listeningIn(this.list().map(({ pid }) => pid));
  }

  /** Resolves when none is left, and the guard has gone too. */
  async kill(): Promise<void> {
    // One that forks meanwhile is found in the next round. One of another user's cannot be killed.
    for (let round = 0, left; round < 100 && (left = this.list()).length > 0; round++) {
      for (const { pid } of left) signalProcess(pid, 'SIGKILL');
      await sleep(10);
    }
    Family.alive.delete(this);
    await this.guard.dismiss();
  }

  /** Gives a test of whether a process has the mark in its environment. `ps` is asked at most once. */
  private markReader(): (pid: number) => boolean {
    let marked: number[] | undefined;
    return (pid) =>
      safely(() =>
        platform.linux
          ? fs.readFileSync(`/proc/${pid}/environ`).includes(this.mark)
          : (marked ??= markedByPs(this.mark)).includes(pid),
      ) === true;
  }
}
