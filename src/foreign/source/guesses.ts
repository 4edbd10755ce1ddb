// Guesses from a function's source whether it takes a callback, and from an object's methods how it
// closes, where the user has not said.
import { hasMethod, isThenable, safely } from '../../common/check.js';
import { sourceTextOf } from '../../common/original.js';
import type { Hook } from '../../types.js';
import { declaresAgain, isCallback, isShort, sourceOf, uses } from './parameters.js';

/** A wrapper such as `promisify`'s, which puts a callback of its own behind the arguments. */
const PROMISIFIED = /^[^{]*?\(\.\.\.([\w$]+)\).*?new Promise\(.*?(\b\1\.push\(|Push\(\1,)/s;

const READS_CONTEXT = '\\??\\.(cause|signal)\\b';
const BOUND = 'it is bound or a proxy, which hides its source, and may take a callback';
const mayBeCallback = (name: string): string =>
  `its parameter ${name} may be a callback, which is not awaited`;

/** The general verbs, gentlest first. */
const VERBS = ['close', 'quit', 'end', 'shutdown', 'disconnect', 'stop', 'terminate'];
/**
 * Methods that may save pending work, which the method that we call may lose.
 */
const SAVING_VERBS = ['drain', 'flush', 'shutdownAsync'];

/** Names that suggest a wait for work, and those that suggest its loss. */
const GENTLE =
  /drain|idle|flush|finali[sz]e|finish|graceful|settled|wait|close|stop|release|unsubscribe/i;
const HARSH = /destroy|dispose|kill|abort|cancel|clear|reset|delete|remove/i;
const MAX_METHODS = 12;

/** Most hooks have no parameter or a pattern, and no properties, and so need no closer look. */
export function isPlainHook(value: unknown): value is Hook {
  if (typeof value !== 'function' || Object.keys(value).length > 0) return false;
  const text = sourceTextOf(value);
  return value.length === 0 ? text[text.indexOf('(') + 1] === ')' : text.startsWith('({');
}

export function styleOfHook(hook: Hook): 'plain' | 'callback' | 'promisified' {
  if (PROMISIFIED.test(sourceTextOf(hook))) return 'promisified';
  const source = sourceOf(hook);
  const [name = ''] = source.parameters;
  const isContext = uses(source, name, READS_CONTEXT);
  return isCallback(source, name) && uses(source, name) && !isContext ? 'callback' : 'plain';
}

export function methodTakesCallback(method: Function): boolean {
  const source = sourceOf(method);
  return isCallback(source, source.parameters[0]);
}

function isBound(code: Function): boolean {
  return code.name.startsWith('bound ');
}

/** Why a hook that was given no callback may have wanted one. `result` is what it gave. */
export function doubtAboutHook(hook: Hook, result: unknown): string | undefined {
  if (/\{\s*\[native code\]\s*\}\s*$/.test(sourceTextOf(hook)))
    return hook.length > 0 && !isThenable(result) ? BOUND : undefined;
  const source = sourceOf(hook);
  const [name = ''] = source.parameters;
  if (!isShort(name) || !uses(source, name) || uses(source, name, READS_CONTEXT)) return undefined;
  const isOnlyPassedOn =
    !uses(source, name, '\\??[.[]') && uses(source, name, '\\s*[,)}]', '[(,:]\\s*');
  return isOnlyPassedOn || declaresAgain(source, name) ? mayBeCallback(name) : undefined;
}

/** Why the method `key`, which was given no callback, may have wanted one. */
export function doubtAboutMethod(target: object, key: string, result: unknown): string | undefined {
  if (isThenable(result)) return undefined;
  const method = Reflect.get(target, key) as Function;
  if (isBound(method)) {
    // A constructor has often bound its class's method.
    const original: unknown = Reflect.get(Object.getPrototypeOf(target) ?? {}, key);
    const [name = ''] = typeof original === 'function' ? sourceOf(original).parameters : [];
    const mayTakeOne = isShort(name) || (name !== '' && methodTakesCallback(original as Function));
    return method.length > 0 || mayTakeOne ? BOUND : undefined;
  }
  const source = sourceOf(method);
  const [first = '', ...later] = source.parameters;
  if (isCallback(source, first)) return undefined;
  if (later.some((name) => isCallback(source, name)))
    return 'its callback is not first, so it is not awaited';
  return isShort(first) && first !== 'ms' ? mayBeCallback(first) : undefined;
}

/** The other methods that could close `target`, beside the general verb `key`. */
export function otherVerbs(target: object, key: string): string[] {
  const called = [key, canFlush(target) && 'flush'];
  return [...SAVING_VERBS, ...VERBS].filter((it) => !called.includes(it) && hasMethod(target, it));
}

/** Whether `target` has a `flush` that saves. That of a cache, which has `get` and `set`, deletes. */
export function canFlush(target: object): boolean {
  return hasMethod(target, 'flush') && !(hasMethod(target, 'get') && hasMethod(target, 'set'));
}

/** Whether the method `verb` saves work that the general verbs may lose. */
export function savesWork(verb: string | undefined): boolean {
  return SAVING_VERBS.includes(verb!);
}

/** A line for the log, if `error` looks as if a function took `{ cause, signal }` for its callback. */
export function callbackHint(error: unknown): string {
  const about = /callback|(\b(cb|done|next|fn)|^[\w$]{1,2}) is not a function/i;
  if (!safely(() => error instanceof TypeError && about.test(error.message))) return '';
  return '\nIt may have taken { cause, signal } for a callback. Bind it with { callback: true }';
}

/** An Express or Connect app is a function, and no hook. */
export function isApp(value: unknown): boolean {
  return hasMethod(value, 'listen') && hasMethod(value, 'use');
}

/** The methods that need no argument, gentle ones first and harsh ones last. */
export function methodsOf(value: object): string[] {
  const names = new Set<string>();
  for (let at = value; at && at !== Object.prototype; at = Object.getPrototypeOf(at) as object) {
    for (const [name, { value: method }] of Object.entries(Object.getOwnPropertyDescriptors(at))) {
      if (typeof method !== 'function' || /^_|^constructor$|listener|eventNames/i.test(name))
        continue;
      const isHandler = sourceOf(method).body.replace(/\s/g, '') === '{}';
      const callsBack = method.length === 1 && GENTLE.test(name) && methodTakesCallback(method);
      if (!isHandler && (method.length === 0 || callsBack)) names.add(name);
    }
  }
  const rank = (name: string): number => (HARSH.test(name) ? 2 : GENTLE.test(name) ? 0 : 1);
  return [...names].sort((a, b) => rank(a) - rank(b)).slice(0, MAX_METHODS);
}
