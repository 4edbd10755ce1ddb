// Closes an object by calling one of its methods, with a callback if that takes one.
import { untilCalledBack, withCallback, type Callback } from '../common/callback.js';
import { isThenable } from '../common/check.js';
import type { Context, Shape } from '../common/closing.js';
import { doubtAboutMethod, methodTakesCallback, otherVerbs, savesWork } from '../foreign/index.js';
import { SAY_IF_CALLBACK } from './function.js';

type Method = (callback?: Callback) => unknown;

/** Matches a message that says only that the object is closed already. */
const ALREADY_CLOSED =
  /^(\w*Error: )?(the |this )?([\w-]+ ){0,2}((is|was|has) )?already (been )?closed[.!]?$/i;

/**
 * Whether `error` only says that the object was closed already, as Node's servers, directories and
 * web streams do.
 */
function saysClosed(error: unknown, { closed = ALREADY_CLOSED }: Shape): boolean {
  const { code, message } = Object(error) as NodeJS.ErrnoException;
  if (code === 'ERR_INVALID_STATE') return /closed|not open/.test(message);
  // A library may pass Node's code on in its message alone.
  const byNode = /\bERR_(\w+_NOT_RUNNING|DIR_CLOSED|USE_AFTER_CLOSE)\b/;
  return byNode.test(String(code ?? message)) || closed.test(message);
}

/** Some objects, such as an HTTP/2 session, never call back from a second close. */
function hasClosed({ closed, destroyed }: { closed?: unknown; destroyed?: unknown }): boolean {
  return closed === true || destroyed === true;
}

/** What to tell the user, if the general verb `key` may not be all that `target` needs. */
function warningAboutGuess(
  target: object,
  key: string,
  said: boolean | undefined,
  result: unknown,
): string | undefined {
  const others = otherVerbs(target, key);
  const other = others.join('() and ');
  const doubt = said === undefined ? doubtAboutMethod(target, key, result) : undefined;
  if (!other && !doubt) return undefined;
  const why = [other && `it has ${other}() too`, doubt].filter(Boolean).join(', and ');
  const lead = doubt ? `${SAY_IF_CALLBACK}. Or` : 'To say how,';
  // The gentler method is offered first.
  const gentler = savesWork(others[0]) ? `bind(() => thing.${others[0]}()), or else ` : '';
  const also = other
    ? `. If it needs ${other}()${gentler && ` before ${key}()`}, call that there`
    : '';
  return `is closed by ${key}(), which is a guess: ${why}. ${lead} write: ${gentler}bind(() => thing.${key}()), with a promise of the close as the result${also}`;
}

/**
 * Calls the method of `shape`, with a callback if it takes one. Returns a promise only if there is
 * something to wait for. Having closed already is a success.
 */
export function callMethod(
  target: object,
  shape: Shape,
  { callback: said, warn, failLate }: Context,
): unknown {
  const rethrowUnlessClosed = (error: unknown): void => {
    if (!saysClosed(error, shape)) throw error;
  };
  const key = shape.has[0]!;
  const method = (target as Record<PropertyKey, Method>)[key]!;
  const takesCallback =
    (typeof key === 'string' ? said : undefined) ?? shape.callback ?? methodTakesCallback(method);
  const call = (callback: Callback): unknown => {
    const result = takesCallback ? method.call(target, callback) : method.call(target);
    const warning = shape.guessed && warningAboutGuess(target, String(key), said, result);
    if (warning) warn(warning);
    return result;
  };
  try {
    const isAwaited = takesCallback && !hasClosed(target);
    const onLateError = (error: unknown): unknown => saysClosed(error, shape) || failLate(error);
    const result =
      said && isAwaited
        ? untilCalledBack(call, onLateError)
        : withCallback(call, isAwaited, onLateError);
    return isThenable(result) ? result.then(undefined, rethrowUnlessClosed) : undefined;
  } catch (error) {
    return rethrowUnlessClosed(error);
  }
}

/** Calls `flush`, and then the method of `shape`, even if the flush has failed. */
export function flushAndCall(target: object, shape: Shape, context: Context): unknown {
  const close = (): unknown => callMethod(target, shape, context);
  let flushed: unknown;
  try {
    flushed = callMethod(target, { has: ['flush'] }, { ...context, callback: undefined });
  } catch (error) {
    flushed = Promise.reject(error);
  }
  return isThenable(flushed) ? Promise.resolve(flushed).finally(close) : close();
}
