import { withCallback } from '../common/callback.js';
import { styleOfHook } from '../foreign/index.js';
import type { Hook } from '../types.js';

type Context = Parameters<Hook>[0];

/** `callback` with the fields of `context`, for a function that may read those too. */
function asContext(callback: (error?: unknown) => void, context: Context): Context {
  return Object.defineProperties(callback, Object.getOwnPropertyDescriptors(context)) as never;
}

/** Calls a hook. One whose parameter is a callback gets one, and is awaited until it calls that. */
export function callHook(hook: Hook, context: Context): unknown {
  const style = styleOfHook(hook);
  if (style === 'plain') return hook(context);
  if (style === 'callback') return withCallback((done) => hook(asContext(done, context)), true);
  // What is wrapped may take our argument for its callback, and the wrapper's is then never called.
  return new Promise<void>((resolve, reject) => {
    const callback = (error?: unknown): void => (error ? reject(error) : resolve());
    Promise.resolve(hook(asContext(callback, context))).then(() => resolve(), reject);
  });
}
