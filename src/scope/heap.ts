/** Numbers, the highest on top. */
export class Heap {
  readonly #values: number[] = [];

  get top(): number | undefined {
    return this.#values[0];
  }

  push(value: number): void {
    const values = this.#values;
    let at = values.length;
    while (at > 0) {
      const parent = (at - 1) >> 1;
      if (values[parent]! >= value) break;
      values[at] = values[parent]!;
      at = parent;
    }
    values[at] = value;
  }

  pop(): void {
    const values = this.#values;
    const value = values.pop()!;
    const size = values.length;
    if (size === 0) return;
    let at = 0;
    for (let child = 1; child < size; child = 2 * at + 1) {
      if (child + 1 < size && values[child + 1]! > values[child]!) child++;
      if (values[child]! <= value) break;
      values[at] = values[child]!;
      at = child;
    }
    values[at] = value;
  }
}
