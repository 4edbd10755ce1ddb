// Checks arguments and options, and makes the errors that name what is wrong with them.
import { MAX_DELAY } from './loop.js';
import { briefly } from './text.js';

/** Throws unless `value` is fit for the argument or option called `name`. */
export type Rule = (value: unknown, name: string) => void;

/** An error that a program can tell by its `code`. */
export function coded(code: string, message: string, Kind: ErrorConstructor = Error): Error {
  return Object.assign(new Kind(message), { code });
}

function show(value: unknown): string {
  if (typeof value === 'string') return `"${briefly(value)}"`;
  if (typeof value === 'function') return 'a function';
  if (Array.isArray(value)) return 'an array';
  if (value instanceof Promise) return 'a promise';
  return isObject(value) ? 'an object' : briefly(String(value));
}

export function wrongType(name: string, wanted: string, value: unknown): Error {
  const message = `${name} must be ${wanted}; got ${show(value)}`;
  return coded('ERR_INVALID_ARG_TYPE', message, TypeError);
}

export function outOfRange(name: string, wanted: string, value: unknown): Error {
  return coded('ERR_OUT_OF_RANGE', `${name} must be ${wanted}; got ${show(value)}`, RangeError);
}

export function isObject(value: unknown): value is Record<PropertyKey, unknown> {
  return typeof value === 'object' && value !== null;
}

/** Shapes are compared, not classes: a value may come from another realm or another library. */
export function hasMethod(value: unknown, key: PropertyKey): boolean {
  return typeof (value as Record<PropertyKey, unknown> | null | undefined)?.[key] === 'function';
}

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return hasMethod(value, 'then');
}

export function aString(value: unknown, name: string): void {
  if (typeof value !== 'string') throw wrongType(name, 'a string', value);
}

export function aBoolean(value: unknown, name: string): void {
  if (typeof value !== 'boolean') throw wrongType(name, 'a boolean', value);
}

export function aFunction(value: unknown, name: string): void {
  if (typeof value !== 'function') throw wrongType(name, 'a function', value);
}

export function checkNumber(
  value: unknown,
  name: string,
  wanted: string,
  fits: (value: number) => boolean,
): void {
  if (typeof value !== 'number') throw wrongType(name, wanted, value);
  if (!fits(value)) throw outOfRange(name, wanted, value);
}

export function aDuration(value: unknown, name: string): void {
  checkNumber(value, name, '0 or more milliseconds', (ms) => ms >= 0);
}

/** A duration that one timer can cover. */
export function aDelay(value: unknown, name: string): void {
  checkNumber(value, name, `0 to ${MAX_DELAY} milliseconds`, (ms) => ms >= 0 && ms <= MAX_DELAY);
}

/** Checks every option, and returns a copy without those that are `undefined`. */
export function checkOptions<T extends object>(
  options: T | undefined,
  rules: Record<keyof T, Rule>,
  within?: string,
): Partial<T> {
  const given: Partial<T> = {};
  if (options === undefined) return given;
  if (!isObject(options) || Array.isArray(options)) {
    throw wrongType(within ?? 'options', 'an object', options);
  }
  for (const key of Object.keys(options) as (keyof T & string)[]) {
    const name = briefly(within ? `${within}.${key}` : key);
    if (!Object.hasOwn(rules, key)) {
      const message = `unknown option ${name}; the options are ${Object.keys(rules).join(', ')}`;
      throw coded('ERR_UNKNOWN_OPTION', message, TypeError);
    }
    const value = options[key];
    if (value === undefined) continue;
    rules[key](value, name);
    given[key] = value;
  }
  return given;
}

/** What `read` returns, or `undefined` if it throws. */
export function safely<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}
