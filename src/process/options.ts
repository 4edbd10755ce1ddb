import { builtin } from '../common/builtin.js';
import {
  aBoolean,
  aFiniteDuration,
  aNumber,
  aString,
  checkOptions,
  outOfRange,
  wrongType,
  type Rule,
} from '../common/check.js';
import { platform } from '../common/platform.js';
import { DEFAULT_TIMEOUT } from '../scope/lifecycle.js';
import { logRules, timeRules } from '../scope/rules.js';
import type { Options } from '../types.js';
import { isExitCode, type ExitCodes } from './status.js';

type Optional = 'drainTimeout' | 'logger' | 'onError';
export type Config = Required<Omit<Options, Optional | 'exitCodes'>> &
  Pick<Options, Optional> & { exitCodes: ExitCodes };

const ERROR_EVENTS = ['uncaughtException', 'unhandledRejection'] as const;
const COMMON_SIGNALS: Record<string, number> = { SIGHUP: 1, SIGINT: 2, SIGTERM: 15, SIGBREAK: 21 };

/** The usual signals have the same number everywhere, which saves loading `os` in order to exit. */
export function signalNumber(signal: NodeJS.Signals): number {
  return COMMON_SIGNALS[signal] ?? builtin('node:os').constants.signals[signal];
}

export function defaults(): Config {
  return {
    // SIGQUIT stays out: a caught signal waits for the event loop, so it is the way out of a blocked one.
    signals: ['SIGINT', 'SIGTERM', 'SIGHUP', ...(platform.windows ? ['SIGBREAK' as const] : [])],
    errors: ERROR_EVENTS,
    timeout: DEFAULT_TIMEOUT,
    delay: 0,
    exitCodes: { ok: 0, error: 1, signal: 'raise' },
    forceOnRepeat: true,
    watchdog: false,
  };
}

export const anExitCode = aNumber('an integer from 0 to 255', isExitCode);

export const aSignal: Rule = (value, name) => {
  aString(value, name);
  const known = typeof signalNumber(value as NodeJS.Signals) === 'number';
  if (!known || value === 'SIGKILL' || value === 'SIGSTOP') {
    throw outOfRange(name, 'a signal that can be caught, such as "SIGTERM"', value);
  }
};

const anErrorEvent: Rule = (value, name) => {
  if (!ERROR_EVENTS.some((event) => event === value)) {
    throw outOfRange(name, ERROR_EVENTS.join(' or '), value);
  }
};

function aListOf(rule: Rule): Rule {
  return (value, name) => {
    if (!Array.isArray(value)) throw wrongType(name, 'an array', value);
    for (const [index, item] of value.entries()) rule(item, `${name}[${index}]`);
  };
}

const aCodeOrFunction: Rule = (value, name) => {
  if (typeof value !== 'function') anExitCode(value, name);
};

const exitCodeRules: Record<keyof ExitCodes, Rule> = {
  ok: anExitCode,
  error: aCodeOrFunction,
  signal: (value, name) => value === 'raise' || aCodeOrFunction(value, name),
};

const rules: Record<keyof Options, Rule> = {
  signals: aListOf(aSignal),
  errors: aListOf(anErrorEvent),
  ...timeRules,
  delay: aFiniteDuration,
  exitCodes: (value, name) => checkOptions(value as ExitCodes, exitCodeRules, name),
  forceOnRepeat: aBoolean,
  watchdog: aBoolean,
  ...logRules,
};

/** `config` with `options` merged in, as a new object. Throws if any of them is bad. */
export function merge(config: Config, options: Options): Config {
  if (options === undefined) throw wrongType('options', 'an object', options);
  const next = { ...config, ...checkOptions(options, rules) };
  return {
    ...next,
    signals: [...next.signals],
    errors: [...next.errors],
    exitCodes: { ...config.exitCodes, ...checkOptions(options.exitCodes, exitCodeRules) },
  };
}
