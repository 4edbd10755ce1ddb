// Walks a tree of scopes or of processes.

/** `root` and all beneath it, each before its children. A loop, since a tree can outgrow the stack. */
export function walk<T>(root: T, childrenOf: (node: T) => T[]): T[] {
  const nodes: T[] = [];
  for (const stack = [root]; stack.length > 0;) {
    const node = stack.pop()!;
    nodes.push(node);
    for (const child of childrenOf(node).reverse()) stack.push(child);
  }
  return nodes;
}
