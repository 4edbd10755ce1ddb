import { coded, hasMethod, isThenable, wrongType } from '../common/check.js';

/** Too harsh, or of too many meanings, to call unasked: a model's `destroy` deletes its row. */
const GUESSES = [
  'destroy',
  'dispose',
  'release',
  'unsubscribe',
  'cancel',
  'kill',
  'abort',
  'flush',
];
const WANTED = 'a function, or an object that bind knows how to close';

/** An Express or Connect app is a function, and no hook. */
export function isApp(value: unknown): boolean {
  return hasMethod(value, 'listen') && hasMethod(value, 'use');
}

function adviceFor(value: object): string {
  if (isThenable(value)) return 'bind(await promise)';
  if (isApp(value)) return 'graceful(app.listen(port))';
  const method = GUESSES.find((key) => hasMethod(value, key)) ?? 'theMethodThatClosesIt';
  return `bind(() => thing.${method}())`;
}

/** The error for what fits no row of the table. */
export function refusal(value: unknown): Error {
  if (Object(value) !== value) return wrongType('cleanup', WANTED, value);
  const kind = (value as object).constructor?.name || 'Object';
  const message = `cleanup must be ${WANTED}; got an instance of ${kind}. Write: ${adviceFor(value as object)}`;
  return coded('ERR_INVALID_ARG_TYPE', message, TypeError);
}
