// Finds the processes that a child process has started.
import type { Context } from '../common/closing.js';
import { now } from '../common/loop.js';
import { platform } from '../common/platform.js';
import {
  listProcesses,
  processExists,
  readProcess,
  signalProcess,
  type ProcessInfo,
} from '../common/processes.js';
import { walk } from '../common/tree.js';

/**
 * Listing all processes is slow, so one list serves every child, for this many times as long as it
 * took to make.
 */
const REUSE = 10;

interface Census {
  readonly byPid: Map<number, ProcessInfo>;
  readonly byParent: Map<number | undefined, ProcessInfo[]>;
  readonly bySession: Map<number | undefined, ProcessInfo[]>;
  readonly staleAt: number;
  /** Why the processes could not be listed, if they could not. */
  readonly failure: string | undefined;
  hasOrphans?: boolean;
}

let last: Census | undefined;

function groupBy(all: ProcessInfo[], keyOf: (each: ProcessInfo) => number): Census['byParent'] {
  const groups: Census['byParent'] = new Map();
  for (const each of all) {
    if (!groups.get(keyOf(each))?.push(each)) groups.set(keyOf(each), [each]);
  }
  return groups;
}

/** A recent list of all processes. It is made anew if the last one lacks the process `wanted`. */
function census(wanted = process.pid): Census {
  const start = now();
  if (last && start < last.staleAt && (last.byPid.has(wanted) || last.byPid.size === 0))
    return last;
  let all: ProcessInfo[] = [];
  let failure: string | undefined;
  try {
    all = listProcesses();
  } catch (error) {
    const [why] = (error as Error).message.split('\n');
    failure = /E[MN]FILE/.exec(why!)?.[0] ?? why;
  }
  return (last = {
    byPid: new Map(all.map((each) => [each.pid, each])),
    byParent: groupBy(all, ({ parent }) => parent),
    // `ps` gives no session, but a detached child leads a group as well.
    bySession: groupBy(all, ({ session, group }) => session ?? group),
    failure,
    staleAt: now() + (now() - start) * REUSE,
  });
}

/**
 * Whether our process group has an orphan that is younger than this process. We cannot tell whose
 * it was, so it may be waited for but must get no signal.
 */
export function groupHasOrphans(): boolean {
  const all = census();
  const self = all.byPid.get(process.pid);
  return (all.hasOrphans ??= [...all.byPid.values()].some(
    ({ pid, parent, group, started }) =>
      group === self?.group &&
      // `ps` gives whole seconds, within which the pid tells.
      (started - self.started || pid - self.pid) > 0 &&
      all.byPid.get(parent)?.group !== group,
  ));
}

/** The warning for a child whose descendants may live on. */
export function cannotFindDescendants(why: string): string {
  return `is stopped, but what it has started cannot be found: ${why}`;
}

/**
 * The descendants of one child. An orphan gets a new parent, so each must be recorded while its own
 * is alive.
 */
export class Descendants {
  /** Whether the child is in our process group, and whether that gets a terminal's Ctrl+C. */
  readonly group: 'foreground' | 'ours' | undefined;
  private readonly child: ProcessInfo | undefined;
  private known: ProcessInfo[];

  /**
   * `pid` is undefined if the child has ended, since another process may have that number by now.
   */
  constructor(pid: number | undefined, warn: Context['warn']) {
    const all = census(pid);
    if (all.failure) warn(cannotFindDescendants(all.failure));
    const self = all.byPid.get(process.pid);
    this.child = pid === undefined ? undefined : all.byPid.get(pid);
    this.known = this.child ? [this.child] : [];
    // A child that has already gone is taken to have been in our group.
    if (self && self.group === (this.child ?? self).group) {
      this.group = self.foreground === self.group ? 'foreground' : 'ours';
    }
    this.update(all);
  }

  /** Looks anew, and gives the pids of those that are alive. */
  find(): number[] {
    const all = this.known.length > 0 ? census() : undefined;
    if (all) this.update(all);
    // The list may be old, and it is quick to ask about each process again.
    const isAlive = ({ pid, started }: ProcessInfo): unknown =>
      platform.linux ? readProcess(pid)?.started === started : processExists(pid);
    if (!all?.failure) this.known = this.known.filter(isAlive);
    return this.known.map(({ pid }) => pid).filter((pid) => pid !== this.child!.pid);
  }

  signal(signal: NodeJS.Signals): void {
    for (const pid of this.find()) signalProcess(pid, signal);
  }

  private update({ byPid, byParent, bySession, failure }: Census): void {
    const child = this.child;
    if (!child || failure) return;
    // A process that has left the child's session is a daemon on purpose, and is spared.
    const inSession = ({ session }: ProcessInfo): boolean =>
      session === undefined || session === child.session;
    const alive = this.known.flatMap(({ pid, started }) =>
      byPid.get(pid)?.started === started ? byPid.get(pid)! : [],
    );
    const known = new Set([...alive, ...(bySession.get(child.pid) ?? [])].filter(inSession));
    const childrenOf = ({ pid }: ProcessInfo): ProcessInfo[] =>
      (byParent.get(pid) ?? []).filter((each) => inSession(each) && !known.has(each));
    this.known = [...known].flatMap((each) => walk(each, childrenOf));
  }
}
