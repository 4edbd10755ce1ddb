import type { Hook } from '../types.js';
import { withCallback } from './callback.js';
import { isCallback, sourceOf, uses } from './source.js';

type Context = Parameters<Hook>[0];

/** A wrapper such as `promisify`'s, which puts a callback of its own behind the arguments. */
const PROMISIFIED = /^[^{]*?\(\.\.\.([\w$]+)\).*?new Promise\(.*?(\b\1\.push\(|Push\(\1,)/s;

/** `callback` with the fields of `context`, for a function that may read those too. */
function asContext(callback: (error?: unknown) => void, context: Context): Context {
  return Object.defineProperties(callback, Object.getOwnPropertyDescriptors(context)) as never;
}

/** Most hooks have no parameter or a pattern, and no properties, and so need no closer look. */
export function isPlainHook(value: unknown): value is Hook {
  if (typeof value !== 'function' || Object.keys(value).length > 0) return false;
  const text = Function.prototype.toString.call(value);
  return value.length === 0 ? text[text.indexOf('(') + 1] === ')' : text.startsWith('({');
}

/** Calls any other hook. One whose parameter is a callback gets one, and is awaited until it calls that. */
export function callHook(hook: Hook, context: Context): unknown {
  const text = Function.prototype.toString.call(hook);
  // What is wrapped may take our argument for its callback, and the wrapper's is then never called.
  if (PROMISIFIED.test(text)) {
    return new Promise<void>((resolve, reject) => {
      const callback = (error?: unknown): void => (error ? reject(error) : resolve());
      Promise.resolve(hook(asContext(callback, context))).then(() => resolve(), reject);
    });
  }
  const source = sourceOf(hook);
  const [name = ''] = source.parameters;
  const wantsCallback =
    isCallback(source, name) &&
    uses(source, name) &&
    !uses(source, name, '\\??\\.(cause|signal)\\b');
  if (!wantsCallback) return hook(context);
  return withCallback((callback) => hook(asContext(callback, context)), true);
}

/** A line for the log, if `error` looks as if a function took `{ cause, signal }` for its callback. */
export function callbackHint(error: unknown): string {
  const about = /callback|\b(cb|done|next|fn) is not a function/i;
  try {
    if (!(error instanceof TypeError) || !about.test(error.message)) return '';
  } catch {
    return ''; // a getter that throws
  }
  return '\nIt may have taken { cause, signal } for a callback. Write: bind((done) => theFunction(done))';
}
