import { listProcesses, signalProcess, type ProcessInfo } from '../common/processes.js';
import { walk } from '../common/tree.js';

/**
 * Whether our process group has an orphan that is younger than this process. It may be of any child,
 * so it can be waited for, but must get no signal.
 */
export function groupHasOrphans(): boolean {
  const all = listProcesses();
  const self = all.find(({ pid }) => pid === process.pid);
  const members = all.filter(({ group }) => group === self?.group);
  return members.some(
    ({ parent, started }) =>
      Number(started) > Number(self!.started) && !members.some(({ pid }) => pid === parent),
  );
}

/** What a child process has started. An orphan gets a new parent, so each is noted while it has its own. */
export class Descendants {
  /** Whether the child is in our process group, and whether that gets a terminal's Ctrl+C. */
  readonly group: 'foreground' | 'ours' | undefined;
  readonly #child: ProcessInfo | undefined;
  #known: ProcessInfo[];

  /** `pid` is undefined if the child has ended, since it may be another's by now. */
  constructor(pid: number | undefined) {
    const all = listProcesses();
    const self = all.find((each) => each.pid === process.pid);
    this.#child = all.find((each) => each.pid === pid);
    this.#known = this.#child ? [this.#child] : [];
    // One that has gone is taken to have been in it.
    if (self && self.group === (this.#child ?? self).group) {
      this.group = self.foreground === self.group ? 'foreground' : 'ours';
    }
    this.#update(all);
  }

  /** Looks anew, and gives the pids of those that are alive. */
  find(): number[] {
    if (this.#known.length > 0) this.#update(listProcesses());
    return this.#known.map(({ pid }) => pid).filter((pid) => pid !== this.#child!.pid);
  }

  signal(signal: NodeJS.Signals): void {
    for (const pid of this.find()) signalProcess(pid, signal);
  }

  #update(all: ProcessInfo[]): void {
    const child = this.#child;
    if (!child) return;
    // One that has left the session is a daemon on purpose.
    const inSession = all.filter(
      ({ session }) => session === undefined || session === child.session,
    );
    const isKnown = ({ pid, started, session }: ProcessInfo): boolean =>
      session === child.pid ||
      this.#known.some((old) => old.pid === pid && old.started === started);
    const childrenOf = ({ pid }: ProcessInfo): ProcessInfo[] =>
      inSession.filter((each) => each.parent === pid && !isKnown(each));
    this.#known = inSession.filter(isKnown).flatMap((known) => walk(known, childrenOf));
  }
}
