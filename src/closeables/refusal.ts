// Makes the error with which `bind` refuses what it cannot close, and says what to write instead.
import { coded, isThenable, wrongType } from '../common/check.js';
import { isApp, methodsOf } from '../foreign/index.js';

const WANTED = 'a function, or an object that bind knows how to close';

const LEAVE_THE_CALL_OUT = 'If you wrote bind(cleanup()), pass the function itself: bind(cleanup)';

function adviceFor(value: object): string {
  if (isThenable(value))
    return `${LEAVE_THE_CALL_OUT}. Is it a promise of the thing to close? Write: bind(await promise)`;
  if (isApp(value)) return 'Write: graceful(app.listen(port))';
  const methods = methodsOf(value).map((name) => `${name}()`);
  const list = methods.length > 0 ? `. Its methods include ${methods.join(', ')}` : '';
  return `Write: bind(() => thing.method()), with the method that its docs give for a clean close${list}`;
}

/** The error for what fits no row of the table. */
export function refusal(value: unknown): Error {
  if (Object(value) !== value) {
    const error = wrongType('cleanup', WANTED, value);
    if (value === undefined) error.message += `. ${LEAVE_THE_CALL_OUT}`;
    return error;
  }
  const kind = (value as object).constructor?.name || 'Object';
  const message = `cleanup must be ${WANTED}; got an instance of ${kind}. ${adviceFor(value as object)}`;
  return coded('ERR_INVALID_ARG_TYPE', message, TypeError);
}
