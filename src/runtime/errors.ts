// What Node adds to an uncaught error when it prints one, and offers no public way to get.
import { builtin } from '../common/builtin.js';
import { safely } from '../common/check.js';
import { bySymbol } from '../common/symbols.js';

/**
 * The file, line and source that Node prints above a syntax error. They are not in its stack, until
 * node:vm puts them there as the error passes through.
 */
export function sourceOfSyntaxError(error: SyntaxError): string {
  const { stack = '' } = error;
  const filename = 'exit-closer:rethrow';
  safely(() => builtin('node:vm').runInNewContext('throw error', { error }, { filename }));
  const decorated = error.stack ?? '';
  error.stack = stack;
  return decorated.startsWith(filename) ? '' : decorated.slice(0, -stack.length);
}

/** Where an 'error' event that had no listener was emitted. */
export function placeOfErrorEvent(error: Error): string {
  const enhanced = bySymbol<() => string>(error, 'kEnhanceStackBeforeInspector')?.call(error);
  return enhanced ? enhanced.slice(error.stack!.length) : '';
}
