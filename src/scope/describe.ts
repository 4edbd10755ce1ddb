// Turns any thrown value into text for the log.
import { builtin } from '../common/builtin.js';
import { safely } from '../common/check.js';
import { shortened } from '../common/text.js';
import { placeOfErrorEvent, sourceOfSyntaxError } from '../runtime/errors.js';

/** In characters. */
export const MAX_ERROR_TEXT = 64_000;

/** At least what Node prints of an uncaught error. */
function inFull(error: unknown): string {
  const { inspect, types } = builtin('node:util');
  const text = inspect(error, { depth: 5 });
  if (!types.isNativeError(error)) return text;
  return (
    (error.name === 'SyntaxError' ? sourceOfSyntaxError(error) : '') +
    text +
    placeOfErrorEvent(error)
  );
}

/** A frame in one of the bundles of a `dist` folder, which are one line long. */
const MINIFIED_FRAME =
  /\n +at .*?([^\s(]*[\\/]dist[\\/])(?:index|scope|server|auto)\.[cm]js:1:\d+\)?/g;

/**
 * Removes this package's frames from a stack, since their names are minified. A program's own
 * bundle may be called dist/index.mjs too, but has no scope.cjs beside it.
 */
function withoutOurFrames(text: string): string {
  const isOurs = (folder: string): boolean =>
    folder.includes('exit-closer') ||
    builtin('node:fs').existsSync(
      folder.startsWith('file:') ? new URL(`${folder}scope.cjs`) : `${folder}scope.cjs`,
    );
  return text.replace(MINIFIED_FRAME, (frame, folder: string) => (isOurs(folder) ? '' : frame));
}

/** Any thrown value as text, with its stack. Even reading the value may throw. */
export function describe(error: unknown): string {
  const ways = [
    (): unknown => (typeof error === 'string' ? error : inFull(error)),
    (): unknown => (error as Error).stack,
    (): unknown => (error as Error).message,
    (): unknown => String(error),
  ];
  for (const way of ways) {
    const text = safely(way);
    if (typeof text === 'string') return withoutOurFrames(shortened(text, MAX_ERROR_TEXT));
  }
  return 'a value that cannot be read';
}
