// Node drops what a listener returns, and nothing on `process` may be patched. V8's promise hooks
// show which promises a listener makes, though.
import { builtin } from '../common/builtin.js';
import { framesOf, siteOf } from '../common/caller.js';

/**
 * Adds to `ends` the promises that are made from now until the running callback returns: those of
 * async functions, and the last of each chain. Of a race, only the result counts.
 */
export function collectPromises(ends: Set<unknown>): void {
  const onInit = (promise: Promise<unknown>, parent: Promise<unknown> | undefined): void => {
    const [maker = '', caller = ''] = parent ? framesOf(siteOf(onInit)) : [];
    // An `await` makes a promise too, which its function's own stands for.
    if (parent && !maker.includes('.then ')) return;
    ends.delete(parent);
    if (!/\.(race|any) /.test(caller)) ends.add(promise);
  };
  try {
    const stop = builtin('node:v8').promiseHooks.onInit(onInit) as () => void;
    // Either may come first.
    process.nextTick(stop);
    queueMicrotask(stop);
  } catch {
    // Bun and Deno have no such hooks.
  }
}

/** A handler would tell as well, but would hide a rejection from Node. */
export function isPending(promise: unknown): boolean {
  const text = builtin('node:util').inspect(promise, { depth: 0, customInspect: false });
  return /^[^{]*\{\s*<pending>/.test(text);
}
