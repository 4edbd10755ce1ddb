import { nextTurn } from '../common/loop.js';
import { leavesOf } from './descent.js';
import { List, type Member } from './list.js';

/** One piece of work in flight, or a child scope that has some. */
export interface Unit extends Member<Unit> {
  readonly name: string | undefined;
  readonly id: number;
  readonly child?: Work;
  /** Called when the unit ends or is dropped. */
  onEnd?: () => void;
}

export function nameOfUnit(unit: Unit): string {
  return unit.name || `work #${unit.id}`;
}

/** A scope's work in flight. While there is any, it is one unit of the parent's work. */
export class Work {
  readonly #units = new List<Unit>();
  readonly #parent: Work | undefined;
  readonly #inParent: Unit = { previous: undefined, next: undefined, name: '', id: 0, child: this };
  #count = 0;
  #idle: { promise: Promise<void>; resolve: () => void } | undefined;

  constructor(parent: Work | undefined) {
    this.#parent = parent;
  }

  get inFlight(): boolean {
    return this.#units.last !== undefined;
  }

  start(name: string | undefined): Unit {
    const unit = { previous: undefined, next: undefined, name, id: ++this.#count };
    Work.#add(this, unit);
    return unit;
  }

  /** Returns false if the unit had ended or been dropped already. */
  end(unit: Unit): boolean {
    if (!this.#units.delete(unit)) return false;
    unit.onEnd?.();
    if (!this.inFlight) Work.#emptied(this);
    return true;
  }

  /** What is in flight, here and in child scopes. */
  names(): string[] {
    return leavesOf([this.#inParent], (unit) =>
      unit.child ? unit.child.#units.toArray() : nameOfUnit(unit),
    );
  }

  /** Gives up on this scope's own units, and returns their names. */
  drop(): string[] {
    const own = this.#units.toArray().filter((unit) => !unit.child);
    for (const unit of own) this.end(unit);
    return own.map(nameOfUnit);
  }

  /**
   * Resolves when nothing is in flight, and still nothing a turn later: in `await track(a); await
   * track(b)` a few microtasks pass between the two, and that gap is not the end of the work.
   */
  async idle(): Promise<void> {
    while (this.inFlight) {
      if (this.#idle === undefined) {
        let resolve!: () => void;
        this.#idle = { promise: new Promise((done) => (resolve = done)), resolve };
      }
      await this.#idle.promise;
      await nextTurn();
    }
  }

  /** Adds `unit` to `work`, and each scope that was idle until now to its parent. */
  static #add(work: Work, unit: Unit): void {
    for (; work.#parent !== undefined && !work.inFlight; work = work.#parent) {
      work.#units.add(unit);
      unit = work.#inParent;
    }
    work.#units.add(unit);
  }

  /** Takes idle `work` out of its parent, and so on upwards, and wakes those who wait for each. */
  static #emptied(work: Work | undefined): void {
    for (; work !== undefined && !work.inFlight; work = work.#parent) {
      if (work.#parent !== undefined) work.#parent.#units.delete(work.#inParent);
      work.#idle?.resolve();
      work.#idle = undefined;
    }
  }
}
