import { listProcesses, signalProcess, type ProcessInfo } from '../common/processes.js';
import { walk } from '../common/tree.js';

/** What a child process has started. An orphan gets a new parent, so each is noted while it has its own. */
export class Descendants {
  /** Whether the child is in our process group, and whether that gets a terminal's Ctrl+C. */
  readonly group: 'foreground' | 'ours' | undefined;
  readonly #child: ProcessInfo | undefined;
  #known: ProcessInfo[];

  constructor(pid: number) {
    const all = listProcesses();
    const self = all.find((each) => each.pid === process.pid);
    this.#child = all.find((each) => each.pid === pid);
    this.#known = this.#child ? [this.#child] : [];
    if (self && self.group === this.#child?.group) {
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
