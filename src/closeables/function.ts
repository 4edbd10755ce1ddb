// Calls a hook that is a function, with a callback if it takes one.
import { untilCalledBack, withCallback, type Callback } from '../common/callback.js';
import type { Context } from '../common/closing.js';
import { doubtAboutHook, styleOfHook } from '../foreign/index.js';
import type { Hook } from '../types.js';

type Given = Parameters<Hook>[0];

export const SAY_IF_CALLBACK =
  'Bind it with { callback: true } if it takes one, and with { callback: false } if not';

/** `callback` with the fields of `context`, for a function that may read those too. */
function asContext(callback: (error?: unknown) => void, context: Given): Given {
  return Object.defineProperties(callback, Object.getOwnPropertyDescriptors(context)) as never;
}

/** Calls a hook. One whose parameter is a callback gets one, and is awaited until it calls that. */
export function callHook(
  hook: Hook,
  context: Given,
  { callback, warn, failLate }: Omit<Context, keyof Given>,
): unknown {
  const callWith = (done: Callback): unknown => hook(asContext(done, context));
  if (callback !== undefined) return callback ? untilCalledBack(callWith, failLate) : hook(context);
  const style = styleOfHook(hook);
  if (style === 'plain') {
    const result = hook(context);
    const doubt = doubtAboutHook(hook, result);
    if (doubt) warn(`is not given a callback, which is a guess: ${doubt}. ${SAY_IF_CALLBACK}`);
    return result;
  }
  if (style === 'callback') return withCallback(callWith, true, failLate);
  // The hook comes from `promisify`. The function inside may take our argument for its callback,
  // and then never calls the wrapper's, so either of the two ends the hook.
  return new Promise<void>((resolve, reject) => {
    const done = (error?: unknown): void => (error ? reject(error) : resolve());
    Promise.resolve(callWith(done)).then(() => resolve(), reject);
  });
}
