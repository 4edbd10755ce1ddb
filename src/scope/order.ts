// The order in which hooks run.
import { List, type Member } from '../common/list.js';

export interface Entry<T> extends Member<T> {
  readonly priority: number;
  /** Counts up as entries are added. */
  readonly id: number;
  removed: boolean;
}

export function precedes<T>(a: Entry<T>, b: Entry<T>): boolean {
  return a.priority === b.priority ? a.id > b.id : a.priority > b.priority;
}

/**
 * The order of hooks: by priority, and among equals the newest first. Most hooks are released
 * before any order is needed, so they wait in a list. With no priorities, that list is the order.
 * Otherwise they enter a binary heap when the order is asked for.
 */
export class Order<T extends Entry<T>> {
  private readonly unsorted = new List<T>();
  private readonly heap: T[] = [];
  private hasPriorities = false;

  add(entry: T): void {
    this.hasPriorities ||= entry.priority !== 0;
    this.unsorted.add(entry);
  }

  /** An entry in the heap stays there until it reaches the top. */
  remove(entry: T): void {
    entry.removed = true;
    this.unsorted.delete(entry);
  }

  /** The entry whose turn is next. */
  get first(): T | undefined {
    return this.hasPriorities ? this.top() : this.unsorted.last;
  }

  private top(): T | undefined {
    for (let entry; (entry = this.unsorted.first);) {
      this.unsorted.delete(entry);
      this.push(entry);
    }
    while (this.heap[0]?.removed) this.pop();
    return this.heap[0];
  }

  private push(entry: T): void {
    const heap = this.heap;
    let at = heap.length;
    while (at > 0) {
      const parent = (at - 1) >> 1;
      if (precedes(heap[parent]!, entry)) break;
      heap[at] = heap[parent]!;
      at = parent;
    }
    heap[at] = entry;
  }

  private pop(): void {
    const heap = this.heap;
    const entry = heap.pop()!;
    if (heap.length === 0) return;
    let at = 0;
    for (let child = 1; child < heap.length; child = 2 * at + 1) {
      if (child + 1 < heap.length && precedes(heap[child + 1]!, heap[child]!)) child++;
      if (precedes(entry, heap[child]!)) break;
      heap[at] = heap[child]!;
      at = child;
    }
    heap[at] = entry;
  }
}
