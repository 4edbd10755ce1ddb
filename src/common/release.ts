// Makes the `Release` that `bind` and others return: a function that is also disposable.
import type { Release } from '../types.js';

export function toRelease(undo: () => void): Release {
  (undo as Release)[Symbol.dispose] = undo;
  return undo as Release;
}
