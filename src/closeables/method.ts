import { isThenable } from '../common/check.js';

type Method = (callback?: (error?: unknown) => void) => unknown;

const CALLBACK_NAME = /^_?(cb|callback|done|fn|next)$|(Cb|Callback)$/;

/**
 * Whether the first parameter is a callback. Its count cannot tell, since as many methods take a
 * code, `force` or options there. So it must be named as one, or be called by the method.
 */
function takesCallback(method: Method): boolean {
  const source = Function.prototype.toString.call(method).replace(/\/\*.*?\*\//gs, '');
  const [head, alone, first] = /^(?:async )?([\w$]+)\s*=>|^[^(]*\(\s*([\w$]+)/.exec(source) ?? [];
  const name = alone ?? first;
  if (!name) return false;
  const word = name.replaceAll('$', '\\$');
  const called = `(?<![\\w$.])${word}(\\?\\.)?\\(`;
  const scheduled = `(setTimeout|setImmediate|nextTick)\\(${word}[,)]`;
  return (
    CALLBACK_NAME.test(name) || RegExp(`${called}|${scheduled}`).test(source.slice(head!.length))
  );
}

/** What the table may say of a method. */
export interface Manner {
  /** Whether it takes a callback, where its source misleads. */
  readonly callback?: boolean;
  /** The message with which it objects to a second close. */
  readonly closed?: RegExp;
}

/** Node's servers, sockets, directories, databases and web streams object to a second close. */
function saysClosed(error: unknown, { closed = /already (been )?closed/i }: Manner): boolean {
  const { code, message } = Object(error) as NodeJS.ErrnoException;
  if (code === 'ERR_INVALID_STATE') return /closed|not open/.test(message);
  // A library may pass Node's code on in its message alone.
  const byNode = /\bERR_(\w+_NOT_RUNNING|DIR_CLOSED|USE_AFTER_CLOSE)\b/;
  return byNode.test(String(code ?? message)) || closed.test(message);
}

/** Some, such as an HTTP/2 session, never call back from a second close. */
function hasClosed({ closed, destroyed }: { closed?: unknown; destroyed?: unknown }): boolean {
  return closed === true || destroyed === true;
}

/**
 * Calls the method `key`, with a callback if it takes one. Returns a promise only if there is
 * something to wait for. Having closed already is a success.
 */
export function callMethod(target: object, key: PropertyKey, manner: Manner): unknown {
  const rethrowUnlessClosed = (error: unknown): void => {
    if (!saysClosed(error, manner)) throw error;
  };
  const method = (target as Record<PropertyKey, Method>)[key]!;
  let outcome: { error: unknown } | undefined;
  let wake: (() => void) | undefined;
  const callback = (error?: unknown): void => {
    outcome = { error };
    wake?.();
  };
  const conclude = (): void => (outcome?.error ? rethrowUnlessClosed(outcome.error) : undefined);

  const withCallback = manner.callback ?? takesCallback(method);
  const awaitsCallback = withCallback && !hasClosed(target);
  try {
    const result = withCallback ? method.call(target, callback) : method.call(target);
    // A method that offers both may leave the callback out.
    if (isThenable(result)) return result.then(conclude, rethrowUnlessClosed);
  } catch (error) {
    return rethrowUnlessClosed(error);
  }
  if (!awaitsCallback || outcome) return conclude();
  return new Promise<void>((resolve) => (wake = resolve)).then(conclude);
}
