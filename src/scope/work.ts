// Counts the work that is in flight in a scope: tasks, tracked promises and `busy` marks.
import type { Site } from '../common/caller.js';
import type { WorkWatcher } from '../common/link.js';
import { List, type Member } from '../common/list.js';
import { nextTurn, now } from '../common/loop.js';
import { walk } from '../common/tree.js';
import type { Named } from './labels.js';
import type { Log } from './log.js';

/** The fields that most work lacks, kept apart so that the common kind stays cheap. */
interface Extras {
  /** Called when the work ends or is given up. */
  readonly onEnd?: () => void;
  readonly watcher?: WorkWatcher;
  /** Set if the work is a function that was given the scope's abort signal. */
  readonly isTask?: boolean;
  /** Set if the work is a hook with `phase: 'drain'`, which records its own step. */
  readonly hook?: {
    readonly details: string | undefined;
    readonly hasOwnTime: boolean;
    onDrop(hasOverrun: boolean): void;
  };
}

/** One piece of work in flight, or a child scope that has some. */
export interface Unit extends Member<Unit> {
  readonly name: string | undefined;
  readonly id: number;
  /** When the work began, by `Date.now()`, which is the cheapest clock. */
  readonly since?: number;
  readonly site?: Site;
  readonly extras?: Extras;
  readonly child?: Work;
  /** Set if `onEvent` or the logger has started the work. Its step would make them start more. */
  readonly isOfLog?: boolean;
  /** The mark under which its code runs. A `busy`, a server and a hook have none. */
  readonly mark?: string;
  /** Set once the work has been given up. It is called if the work then ends. */
  onUnwound?: () => void;
}

export function named({ name, id, since, site, extras }: Unit): Named {
  const start = now() - (Date.now() - since!);
  return {
    name: name || `work #${id}`,
    start,
    site,
    watcher: extras?.watcher,
    isOptional: extras?.watcher?.isOptional(),
    details: extras?.hook?.details,
  };
}

/** Those who wait for only a part of some scope's work. */
const wakeAtChange: (() => void)[] = [];

/** Has each `Work.without` look again. */
export function announceChange(): void {
  for (const wake of wakeAtChange.splice(0)) wake();
}

/** A scope's work in flight. While there is any, it is one unit of the parent's work. */
export class Work {
  private readonly own = new List<Unit>();
  private readonly inParent: Unit = {
    previous: undefined,
    next: undefined,
    name: '',
    id: 0,
    child: this,
  };
  private readonly waiting: (() => void)[] = [];
  private count = 0;

  constructor(
    private readonly parent: Work | undefined,
    private readonly log: Log,
  ) {}

  get inFlight(): boolean {
    return this.own.first !== undefined;
  }

  start(name: string | undefined, site: Site | undefined, extras?: Extras, mark?: string): Unit {
    const id = ++this.count;
    const unit = {
      previous: undefined,
      next: undefined,
      name,
      id,
      since: Date.now(),
      site,
      extras,
      isOfLog: this.log.isCalling,
      mark,
      onUnwound: undefined,
    };
    if (!this.inFlight) Work.becomeBusy(this);
    this.own.add(unit);
    return unit;
  }

  /** Returns false if the unit had ended or been dropped already. */
  end(unit: Unit): boolean {
    if (!this.own.delete(unit)) return false;
    unit.extras?.onEnd?.();
    Work.becomeIdle(this);
    if (wakeAtChange.length > 0) announceChange();
    return true;
  }

  /** What is in flight, here and in child scopes. */
  units(): Unit[] {
    const units = walk(this.inParent, ({ child }) => (child ? child.own.toArray() : []));
    return units.filter((unit) => !unit.child);
  }

  list(): Named[] {
    return this.units().map(named);
  }

  /** What is in flight in this scope itself. */
  ownUnits(): Unit[] {
    return this.own.toArray().filter((unit) => !unit.child);
  }

  /** Gives up on this scope's own units, and returns them. */
  drop(): Unit[] {
    return this.ownUnits().filter((unit) => this.end(unit));
  }

  /** As `idle`, for the units for which `counts` holds. */
  async without(counts: (unit: Unit) => unknown): Promise<void> {
    while (this.units().some(counts)) {
      await new Promise<void>((resolve) => wakeAtChange.push(resolve));
      await nextTurn();
    }
  }

  /**
   * Resolves when nothing is in flight, and still nothing a turn later: in `await track(a); await
   * track(b)` a few microtasks pass between the two, and that gap is not the end of the work.
   */
  async idle(): Promise<void> {
    while (this.inFlight) {
      await new Promise<void>((resolve) => this.waiting.push(resolve));
      await nextTurn();
    }
  }

  /** Adds `work` to its parent, and so on upwards through those that were idle. */
  private static becomeBusy(work: Work): void {
    for (let wasIdle = true; wasIdle && work.parent; work = work.parent) {
      wasIdle = !work.parent.inFlight;
      work.parent.own.add(work.inParent);
    }
  }

  /** If `work` is idle, wakes those who wait for it and takes it out of its parent, and so on upwards. */
  private static becomeIdle(work: Work | undefined): void {
    for (; work && !work.inFlight; work = work.parent) {
      if (work.parent) work.parent.own.delete(work.inParent);
      while (work.waiting.length > 0) work.waiting.shift()!();
    }
  }
}
