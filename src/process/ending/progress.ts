// Makes the two events that concern the whole process: `waiting` while the shutdown lasts, and its
// `end`.
import type { Requests } from '../../common/link.js';
import { later, noop, now } from '../../common/loop.js';
import { listAwaited, listLabels, type Named, type Wait } from '../../scope/labels.js';
import type { Lifecycle } from '../../scope/lifecycle.js';
import type { Log } from '../../scope/log.js';
import type { Mains } from '../mains.js';
import { describeLeft, listLeft } from './left.js';
import type { Status } from './status.js';

const FIRST_WORD = 1000;
const NEXT_WORD = 2000;
/** By then, Node no longer lists what the hooks have closed. */
const FIRST_WORD_TO_CHECK = 10;

/** The first `waiting` comes after `FIRST_WORD` milliseconds, and the others every `NEXT_WORD`. */
export class Progress {
  /** The servers' counts of their requests. */
  private readonly counts: (() => Requests)[] = [];
  /** What is waited for once the root has closed, and since when. */
  private wait: { phase: Wait['phase']; items(): Named[]; start: number } | undefined;
  private stopTimer = noop;

  constructor(
    private readonly root: Lifecycle,
    private readonly log: Log,
    private readonly mains: Mains,
  ) {
    root.events.on('server', (count) => this.counts.push(count));
  }

  /** The requests that are still open, for the log. */
  get openRequests(): string {
    return this.counts.flatMap((count) => count().open || []).join(', ');
  }

  get requests(): Requests {
    const all = this.counts.map((count) => count());
    const sum = (key: 'answered' | 'cut'): number =>
      all.reduce((total, each) => total + each[key], 0);
    return { answered: sum('answered'), cut: sum('cut') };
  }

  /** `onSlow` gets what is waited for after the first second, unless that is only a reader. */
  begin(onSlow: (items: Named[]) => void): void {
    const report = (isFirst: boolean): void => {
      if (this.log.hasEnded) return;
      if (isFirst && this.wait?.phase !== 'output' && (this.wait || this.root.state !== 'closed'))
        onSlow(this.wait?.items() ?? this.root.waitingFor().items);
      if (!this.log.isVerbose) return;
      this.stopTimer = later(NEXT_WORD, () => report(false), false);
      this.sayWaiting();
    };
    this.stopTimer = later(Math.max(0, FIRST_WORD - this.log.at), () => report(true), false);
  }

  waitsFor(phase: Wait['phase'], items: () => Named[]): void {
    const wait = (this.wait = { phase, items, start: now() });
    // `check` must hear of code that goes on after the hooks, however briefly.
    if (phase === 'event loop' && process.env.EXIT_CLOSER_CHECK && this.root.hasBound)
      later(FIRST_WORD_TO_CHECK, () => this.wait === wait && this.sayWaiting(), false);
  }

  /** Logs the `end` event. Later calls do nothing. */
  end(status: Status, wentWell = true): void {
    const log = this.log;
    if (log.hasEnded || !log.isVerbose) return;
    this.stopTimer();
    const { steps, ...report } = this.root.reporter.report();
    const [ok, ms, requests] = [report.ok && wentWell, log.at, this.requests];
    const left = [...this.mains.left, ...listLeft()];
    const served =
      this.counts.length > 0
        ? `; requests: ${requests.answered} answered, ${requests.cut} cut`
        : '';
    const message = `end: ${ok ? 'ok' : 'not ok'}, status ${status}, ${Math.round(ms)} ms${served}${left.length > 0 ? `; left: ${describeLeft(left)}` : ''}`;
    log.info({ type: 'end', ok, status, ms, steps, requests, left }, message);
  }

  private sayWaiting(): void {
    const wait = this.wait;
    const { phase, items } = wait
      ? { phase: wait.phase, items: wait.items() }
      : this.root.waitingFor();
    if (items.length === 0) return;
    const start = wait?.start ?? now() - this.log.at;
    const waitingFor = listAwaited(
      // A server's own age says nothing of its requests.
      items.map((item) => ({ ...item, start: item.watcher ? start : (item.start ?? start) })),
      now(),
    );
    const age = Math.max(...waitingFor.map(({ ms }) => ms)) / 1000;
    const message = `waiting for ${listLabels(items)}: ${age.toFixed(1)} s, in ${phase}`;
    this.log.info({ type: 'waiting', phase, waitingFor }, message);
  }
}
