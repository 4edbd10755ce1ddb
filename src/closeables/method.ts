import { hasMethod, isThenable } from '../common/check.js';
import { withCallback, type Callback } from './callback.js';
import { isCallback, sourceOf, type Source } from './source.js';

type Method = (callback?: Callback) => unknown;

/** The general verbs, gentlest first. The table ends with a row for each. */
const VERBS = ['close', 'quit', 'end', 'shutdown', 'disconnect', 'stop', 'terminate'];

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

/** Why a general verb may not be the right call, or may not be awaited. `result` is what it gave. */
function doubtAbout(
  target: object,
  key: string,
  source: Source,
  result: unknown,
): string | undefined {
  const [first, ...later] = source.parameters;
  const other = VERBS.find((verb) => verb !== key && hasMethod(target, verb));
  if (other) return `it has ${other}() too`;
  if (isThenable(result) || isCallback(source, first)) return undefined;
  if (later.some((name) => isCallback(source, name)))
    return 'its callback is not first, so it is not awaited';
  return first && first.length < 3 && first !== 'ms'
    ? `its parameter ${first} may be a callback, which is not awaited`
    : undefined;
}

/**
 * Calls the method `key`, with a callback if it takes one. Returns a promise only if there is
 * something to wait for. Having closed already is a success. `warn` is given if the method is a guess.
 */
export function callMethod(
  target: object,
  key: PropertyKey,
  manner: Manner,
  warn?: (message: string) => void,
): unknown {
  const rethrowUnlessClosed = (error: unknown): void => {
    if (!saysClosed(error, manner)) throw error;
  };
  const method = (target as Record<PropertyKey, Method>)[key]!;
  const source = sourceOf(method);
  const takesCallback = manner.callback ?? isCallback(source, source.parameters[0]);
  const call = (callback: Callback): unknown => {
    const result = takesCallback ? method.call(target, callback) : method.call(target);
    const doubt = warn && doubtAbout(target, String(key), source, result);
    if (doubt) {
      const text = `${String(key)}()`;
      warn(
        `is closed by ${text}, which is a guess: ${doubt}. To say how, write: bind(() => thing.${text}), with a promise of the close as the result`,
      );
    }
    return result;
  };
  try {
    const result = withCallback(call, takesCallback && !hasClosed(target));
    return isThenable(result) ? result.then(undefined, rethrowUnlessClosed) : undefined;
  } catch (error) {
    return rethrowUnlessClosed(error);
  }
}
