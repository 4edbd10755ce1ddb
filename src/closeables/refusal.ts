// Makes the error with which `bind` refuses what it cannot close, and says what to write instead.
import { coded, isThenable, safely, wrongType } from '../common/check.js';
import { briefly } from '../common/text.js';
import { isApp, methodsOf } from '../foreign/index.js';

const WANTED = 'a function, or an object that bind knows how to close';

const LEAVE_THE_CALL_OUT = 'If you wrote bind(cleanup()), pass the function itself: bind(cleanup)';

/** The public properties that `bind` could close, such as Drizzle's `$client`. No getter is called. */
function closeableParts(value: object, isCloseable: (part: unknown) => unknown): string[] {
  const isPart = (part: unknown): unknown => safely(() => isCloseable(part));
  return Object.entries(Object.getOwnPropertyDescriptors(value))
    .filter(([name, { value: part }]) => /^[a-z$][\w$]*$/i.test(name) && isPart(part))
    .map(([name]) => `bind(thing.${briefly(name)})`);
}

function adviceFor(value: object, isCloseable: (part: unknown) => unknown): string {
  if (isThenable(value))
    return `${LEAVE_THE_CALL_OUT}. Is it a promise of the thing to close? Write: bind(await promise)`;
  if (isApp(value)) return 'An app needs no bind: its server is drained by the import alone';
  const methods = methodsOf(value).map((name) => `${briefly(name)}()`);
  const list = methods.length > 0 ? `. Its methods include ${methods.join(', ')}` : '';
  const parts = closeableParts(value, isCloseable).slice(0, 3).join(' or ');
  return `${parts && `It holds something that can be closed: ${parts}. Is that not the one? `}Write: bind(() => thing.method()), with the method that its docs give for a clean close${list}`;
}

/** The error for what fits no row of the table. */
export function refusal(value: unknown, isCloseable: (part: unknown) => unknown): Error {
  if (Object(value) !== value) {
    const error = wrongType('cleanup', WANTED, value);
    if (value === undefined) error.message += `. ${LEAVE_THE_CALL_OUT}`;
    return error;
  }
  const kind = briefly(String((value as object).constructor?.name || 'Object'));
  const message = `cleanup must be ${WANTED}; got an instance of ${kind}. ${adviceFor(value as object, isCloseable)}`;
  return coded('ERR_INVALID_ARG_TYPE', message, TypeError);
}
