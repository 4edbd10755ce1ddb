// Finds the promises that someone else's listener makes. Node drops what a listener returns, and
// nothing on `process` may be patched, but V8's promise hooks show each promise as it is made.
import { builtin } from '../../common/builtin.js';
import { runtime } from '../../runtime/features.js';

/**
 * The functions that led to `callee`, innermost first. A built-in one is given by its name. There are
 * none if `Error` is frozen.
 */
function callersOf(callee: Function): string[] {
  const { prepareStackTrace, stackTraceLimit } = Error;
  const keepFrames = (_error: unknown, frames: unknown): unknown => frames;
  if (!Reflect.set(Error, 'prepareStackTrace', keepFrames)) return [];
  Reflect.set(Error, 'stackTraceLimit', 10);
  const site = { stack: [] as NodeJS.CallSite[] };
  Error.captureStackTrace(site, callee);
  // Node's own dispatcher is on top when there are several hooks.
  const frames = Array.from(site.stack).filter(
    (at) => at.getFileName() !== 'node:internal/promise_hooks',
  );
  Reflect.set(Error, 'stackTraceLimit', stackTraceLimit);
  Error.prepareStackTrace = prepareStackTrace;
  return frames.map((at) =>
    !at.getLineNumber()
      ? String(at.getFunctionName())
      : `${at.getFileName()}:${at.getEnclosingLineNumber()}:${at.getEnclosingColumnNumber()}`,
  );
}

/**
 * Adds to `ends` the promises that are made from now until the running callback returns, each with
 * the place of its function. Only two kinds count: the promise of an async function, and outside
 * such functions the last promise of a chain. Others, such as the loser of a race, may never
 * settle.
 */
export function collectPromises(ends: Map<unknown, string | undefined>): void {
  const asyncFunctions = new Set<string>();
  const onInit = (promise: Promise<unknown>, parent: Promise<unknown> | undefined): void => {
    const [maker, ...callers] = callersOf(onInit);
    if (maker === undefined) return;
    const builtIn = !maker.includes(':');
    if (!builtIn) {
      // With a parent, this is an `await`.
      if (parent) return;
      asyncFunctions.add(maker);
    } else if (parent && (callers[0] === 'race' || callers[0] === 'any')) {
      return void ends.delete(parent);
    } else if (callers.some((caller) => asyncFunctions.has(caller))) {
      return;
    }
    ends.delete(parent);
    ends.set(
      promise,
      [maker, ...callers].find((it) => it.includes(':') && !it.startsWith('node:')),
    );
  };
  if (!runtime.hasAsyncHooks) return;
  const stop = builtin('node:v8').promiseHooks.onInit(onInit) as () => void;
  // The callback has returned by the next tick or microtask, whichever comes first.
  process.nextTick(stop);
  queueMicrotask(stop);
}
