import { nextTurn } from '../common/loop.js';
import { List, type Member } from './list.js';

/** One piece of work in flight, or a child scope that has some. */
export interface Unit extends Member<Unit> {
  readonly name: string | undefined;
  readonly id: number;
  readonly child: Work | undefined;
  /** Called when the unit ends or is dropped. */
  onEnd: (() => void) | undefined;
}

export function nameOfUnit(unit: Unit): string {
  return unit.name || `work #${unit.id}`;
}

function newUnit(name: string | undefined, id: number, child: Work | undefined): Unit {
  return { previous: undefined, next: undefined, name, id, child, onEnd: undefined };
}

/** A scope's work in flight. While there is any, it is one unit of the parent's work. */
export class Work {
  readonly #units = new List<Unit>();
  readonly #parent: Work | undefined;
  readonly #inParent = newUnit(undefined, 0, this);
  #count = 0;
  #idle: { promise: Promise<void>; resolve: () => void } | undefined;

  constructor(parent: Work | undefined) {
    this.#parent = parent;
  }

  get inFlight(): boolean {
    return this.#units.last !== undefined;
  }

  start(name: string | undefined): Unit {
    const unit = newUnit(name, ++this.#count, undefined);
    this.#add(unit);
    return unit;
  }

  /** Returns false if the unit had ended or been dropped already. */
  end(unit: Unit): boolean {
    if (!this.#units.delete(unit)) return false;
    unit.onEnd?.();
    if (!this.inFlight) {
      this.#parent?.end(this.#inParent);
      this.#idle?.resolve();
      this.#idle = undefined;
    }
    return true;
  }

  /** What is in flight, here and in child scopes. */
  names(): string[] {
    return this.#units.toArray().flatMap((unit) => unit.child?.names() ?? nameOfUnit(unit));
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

  #add(unit: Unit): void {
    if (this.#parent !== undefined && !this.inFlight) this.#parent.#add(this.#inParent);
    this.#units.add(unit);
  }
}
