// The checks of the options that every scope takes.
import {
  aBoolean,
  aDuration,
  aFunction,
  aString,
  checkNumber,
  hasMethod,
  outOfRange,
  wrongType,
} from '../common/check.js';
import type { Logger } from '../types.js';

function aPriority(value: unknown, name: string): void {
  checkNumber(value, name, 'a number other than NaN', (number) => !Number.isNaN(number));
}

function aPhase(value: unknown, name: string): void {
  if (value !== 'drain' && value !== 'hooks') throw outOfRange(name, '"drain" or "hooks"', value);
}

function aLogger(value: unknown, name: string): void {
  if (value === false) return;
  if (!hasMethod(value, 'error')) {
    throw wrongType(name, 'false or an object with an error method', value);
  }
  for (const level of ['warn', 'info'] as const) {
    const method = (value as Logger)[level];
    if (method !== undefined) aFunction(method, `${name}.${level}`);
  }
}

export const nameRules = { name: aString };
export const timeRules = { timeout: aDuration, drainTimeout: aDuration };
export const logRules = { logger: aLogger, onError: aFunction };
export const childRules = { name: aString, priority: aPriority, ...timeRules };
export const hookRules = {
  name: aString,
  priority: aPriority,
  timeout: aDuration,
  concurrent: aBoolean,
  phase: aPhase,
  callback: aBoolean,
  optional: aBoolean,
};
