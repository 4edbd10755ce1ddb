// The error for a program that could not be checked, which the command turns into the exit code 2.
import { coded } from '../common/check.js';

/** The reason why a program could not be checked, with its last `output` if that may tell more. */
export function cannotCheck(message: string, output?: string): Error {
  const tail =
    output === undefined ? '' : output ? `\nIts last output:\n${output}` : '\nIt printed nothing.';
  return coded('ERR_CLOSER_CHECK', message + tail);
}
