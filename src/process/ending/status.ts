// The table of exit statuses.
import { safely } from '../../common/check.js';
import { platform } from '../../common/platform.js';
import type { Options } from '../../types.js';

export type ExitCodes = Required<NonNullable<Options['exitCodes']>>;

/** All that bears on the exit status. */
export interface Outcome {
  /** The first code other than 0 that `forceExit` or `process.exit` was given, else 0 if that was. */
  requested: number | undefined;
  errors: readonly unknown[];
  signal: NodeJS.Signals | undefined;
  /** `process.exitCode` */
  exitCode: number | undefined;
}

/** An exit code, or the signal to die by. */
export type Status = number | NodeJS.Signals;

export function maxExitCode(): number {
  return platform.windows ? 2 ** 32 - 1 : 255;
}

export function isExitCode(value: unknown): value is number {
  return Number.isInteger(value) && (value as number) >= 0 && (value as number) <= maxExitCode();
}

function resolve<T>(code: number | ((reason: T) => number), reason: T): number {
  const result = typeof code === 'function' ? safely(() => code(reason)) : code;
  return isExitCode(result) ? result : 1;
}

/** The table of exit statuses: the first row that applies. */
export function statusOf(
  { requested, errors, signal, exitCode }: Outcome,
  codes: ExitCodes,
): Status {
  if (requested) return requested;
  if (errors.length) return resolve(codes.error, errors[0]);
  if (signal) return codes.signal === 'raise' ? signal : resolve(codes.signal, signal);
  return requested ?? exitCode ?? codes.ok;
}
