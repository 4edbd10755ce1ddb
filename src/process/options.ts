// The options of `configure`: their defaults and their checks.
import { builtin } from '../common/builtin.js';
import {
  aBoolean,
  aDelay,
  aDuration,
  aFunction,
  aString,
  checkNumber,
  checkOptions,
  outOfRange,
  wrongType,
  type Rule,
} from '../common/check.js';
import { platform } from '../common/platform.js';
import { logRules, timeRules } from '../scope/rules.js';
import type { Options } from '../types.js';
import { isExitCode, maxExitCode, type ExitCodes } from './ending/status.js';

/** An option that the program has not set stays undefined, since naming a default can change its meaning. */
export type Config = Omit<Options, 'exitCodes'> & { exitCodes: ExitCodes };

const ERROR_EVENTS = ['uncaughtException', 'unhandledRejection'] as const;
const COMMON_SIGNALS: Record<string, number> = { SIGHUP: 1, SIGINT: 2, SIGTERM: 15, SIGBREAK: 21 };

/** Windows has no number for these. A portable program may name them, as it may for `process.on`. */
const POSIX_ONLY =
  /^SIG(USR[12]|PIPE|ALRM|CHLD|CONT|TSTP|TTIN|TTOU|URG|XCPU|XFSZ|VTALRM|PROF|IO|POLL|PWR|SYS|TRAP|BUS|IOT)$/;

/** The usual signals have the same number everywhere, which saves loading `os` in order to exit. */
export function signalNumber(signal: NodeJS.Signals): number | undefined {
  return COMMON_SIGNALS[signal] ?? builtin('node:os').constants.signals[signal];
}

export function defaults(): Config {
  return { exitCodes: { ok: 0, error: 1, signal: 'raise' } };
}

/**
 * The signals that can begin a shutdown. SIGQUIT stays out: a caught signal waits for the event loop, so it
 * is the way out of a blocked one. SIGUSR2 is how nodemon restarts a program.
 */
export function signalsOf({ signals }: Config): readonly NodeJS.Signals[] {
  return signals ?? ['SIGINT', 'SIGTERM', 'SIGHUP', platform.windows ? 'SIGBREAK' : 'SIGUSR2'];
}

/** By default only a person at the keyboard forces a shutdown. A launcher may repeat its SIGTERM. */
export function forcesOnRepeat({ forceOnRepeat }: Config, signal: NodeJS.Signals): boolean {
  return forceOnRepeat ?? (signal === 'SIGINT' || signal === 'SIGBREAK');
}

export function anExitCode(value: unknown, name: string): void {
  checkNumber(value, name, `an integer from 0 to ${maxExitCode()}`, isExitCode);
}

export function aSignal(value: unknown, name: string): void {
  aString(value, name);
  const known =
    typeof signalNumber(value as NodeJS.Signals) === 'number' ||
    (platform.windows && POSIX_ONLY.test(value as string));
  if (!known || value === 'SIGKILL' || value === 'SIGSTOP') {
    throw outOfRange(name, 'a signal that can be caught, such as "SIGTERM"', value);
  }
}

function anErrorEvent(value: unknown, name: string): void {
  if (!ERROR_EVENTS.some((event) => event === value)) {
    throw outOfRange(name, ERROR_EVENTS.join(' or '), value);
  }
}

function aCodeOrFunction(value: unknown, name: string): void {
  if (typeof value !== 'function') anExitCode(value, name);
}

function aListOf(rule: Rule): Rule {
  return (value, name) => {
    if (!Array.isArray(value)) throw wrongType(name, 'an array', value);
    for (const [index, item] of value.entries()) rule(item, `${name}[${index}]`);
  };
}

function checkExitCodes(codes: unknown): Partial<ExitCodes> {
  const signal: Rule = (value, name) => value === 'raise' || aCodeOrFunction(value, name);
  const rules = { ok: anExitCode, error: aCodeOrFunction, signal };
  return checkOptions(codes as ExitCodes | undefined, rules, 'exitCodes');
}

/** `config` with `options` merged in, as a new object. Throws if any of them is bad. */
export function merge(config: Config, options: Options): Config {
  if (options === undefined) throw wrongType('options', 'an object', options);
  const given = checkOptions(options, {
    signals: aListOf(aSignal),
    errors: aListOf(anErrorEvent),
    ...timeRules,
    crashTimeout: aDuration,
    delay: aDelay,
    exitCodes: checkExitCodes,
    forceOnRepeat: aBoolean,
    waitForHandlers: aBoolean,
    waitForEventLoop: aBoolean,
    watchdog: aBoolean,
    guest: aBoolean,
    ...logRules,
    onEvent: aFunction,
  });
  const next = { ...config, ...given };
  return {
    ...next,
    signals: next.signals?.slice(),
    errors: next.errors?.slice(),
    exitCodes: { ...config.exitCodes, ...checkExitCodes(given.exitCodes) },
  };
}
