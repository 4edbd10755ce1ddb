// Keeps the requests whose client has hung up before any reply. The handler of each may still be saving,
// and the hooks would close its database.
import { later, noop } from '../common/loop.js';
import { wrapMethod } from '../common/wrap.js';
import type { IsMarkedEndless, RequestHead } from './endless.js';

export class HungUp {
  /** Called when one of them has been answered or forgotten. */
  onChange = noop;
  private readonly heads = new Map<object, RequestHead>();

  /** `patience` gives the milliseconds after which a request is forgotten, since many handlers never answer. */
  constructor(private readonly patience: () => number) {}

  /** The request of `subject` is kept until one of the `methods` of `reply` is called. */
  add(subject: object, head: RequestHead, reply: object, methods: string[]): void {
    if (this.heads.has(subject)) return;
    this.heads.set(subject, head);
    const forget = (): void => {
      stopTimer();
      if (this.heads.delete(subject)) this.onChange();
    };
    const stopTimer = later(this.patience(), forget, false);
    for (const method of methods)
      wrapMethod(reply as Record<string, Function>, method, (original) => (...args: unknown[]) => {
        forget();
        return original(...args);
      });
  }

  /** Whether any is left that is not endless. */
  has(isMarkedEndless: IsMarkedEndless): boolean {
    for (const [subject, head] of this.heads)
      if (!isMarkedEndless(subject, () => head)) return true;
    return false;
  }

  clear(): void {
    this.heads.clear();
  }
}
