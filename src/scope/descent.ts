/**
 * A recursion through a tree of scopes, written as a generator that yields its recursive calls.
 * Scopes nest to any depth, and the call stack does not.
 */
export type Descent = Generator<Descent, void, void>;

/** Runs `first` to its end, and each call that it yields before it goes on. */
export function descend(first: Descent): void {
  const stack = [first];
  while (stack.length) {
    const step = stack.at(-1)!.next();
    if (step.done) stack.pop();
    else stack.push(step.value);
  }
}

/** The leaves beneath `items`, in order. `open` gives an item's own items, or its name if it is a leaf. */
export function leavesOf<T>(items: Iterable<T>, open: (item: T) => Iterable<T> | string): string[] {
  const names: string[] = [];
  function* visit(level: Iterable<T>): Descent {
    for (const item of level) {
      const inside = open(item);
      if (typeof inside === 'string') names.push(inside);
      else yield visit(inside);
    }
  }
  descend(visit(items));
  return names;
}
