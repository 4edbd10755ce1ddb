import { Heap } from './heap.js';
import { List, type Member } from './list.js';

export interface Entry<T> extends Member<T> {
  readonly priority: number;
}

/**
 * Entries by priority, and among equals the newest first.
 *
 * The order is needed only once closing begins, so entries wait unsorted until one is asked for.
 * Then each priority gets a list, and the heap holds the priorities: few, however many the entries.
 */
export class Queue<T extends Entry<T>> {
  readonly #unsorted = new List<T>();
  #sorted: { lists: Map<number, List<T>>; priorities: Heap } | undefined;

  add(entry: T): void {
    if (this.#sorted === undefined) return this.#unsorted.add(entry);
    const { lists, priorities } = this.#sorted;
    let list = lists.get(entry.priority);
    if (list === undefined) {
      lists.set(entry.priority, (list = new List()));
      priorities.push(entry.priority);
    }
    list.add(entry);
  }

  delete(entry: T): void {
    if (this.#sorted === undefined) this.#unsorted.delete(entry);
    else this.#sorted.lists.get(entry.priority)?.delete(entry);
  }

  /** The entry whose turn is next. */
  peek(): T | undefined {
    const { lists, priorities } = this.#sorted ?? this.#sort();
    for (let top = priorities.top; top !== undefined; top = priorities.top) {
      const entry = lists.get(top)!.last;
      if (entry !== undefined) return entry;
      lists.delete(top);
      priorities.pop();
    }
    return undefined;
  }

  take(): T | undefined {
    const entry = this.peek();
    if (entry !== undefined) this.delete(entry);
    return entry;
  }

  #sort(): { lists: Map<number, List<T>>; priorities: Heap } {
    this.#sorted = { lists: new Map(), priorities: new Heap() };
    for (const entry of this.#unsorted.toArray()) {
      this.#unsorted.delete(entry);
      this.add(entry);
    }
    return this.#sorted;
  }
}
