import { coded, hasMethod, isThenable, wrongType } from '../common/check.js';
import { isCallback, sourceOf } from './source.js';

/** Names that suggest a wait for work, and those that suggest its loss. */
const GENTLE =
  /drain|idle|flush|finali[sz]e|finish|graceful|settled|wait|close|stop|release|unsubscribe/i;
const HARSH = /destroy|dispose|kill|abort|cancel|clear|reset|delete|remove/i;
const MAX_METHODS = 12;
const WANTED = 'a function, or an object that bind knows how to close';

/** An Express or Connect app is a function, and no hook. */
export function isApp(value: unknown): boolean {
  return hasMethod(value, 'listen') && hasMethod(value, 'use');
}

/** The methods that need no argument, gentle ones first and harsh ones last. */
function methodsOf(value: object): string[] {
  const names = new Set<string>();
  for (let at = value; at && at !== Object.prototype; at = Object.getPrototypeOf(at) as object) {
    for (const [name, { value: method }] of Object.entries(Object.getOwnPropertyDescriptors(at))) {
      if (typeof method !== 'function' || /^_|^constructor$|listener|eventNames/i.test(name))
        continue;
      const source = sourceOf(method as Function);
      const isHandler = source.body.replace(/\s/g, '') === '{}';
      if (
        !isHandler &&
        (method.length === 0 ||
          (method.length === 1 && isCallback(source, source.parameters[0]) && GENTLE.test(name)))
      )
        names.add(name);
    }
  }
  const rank = (name: string): number => (HARSH.test(name) ? 2 : GENTLE.test(name) ? 0 : 1);
  return [...names].sort((a, b) => rank(a) - rank(b)).slice(0, MAX_METHODS);
}

function adviceFor(value: object): string {
  if (isThenable(value)) return 'Write: bind(await promise)';
  if (isApp(value)) return 'Write: graceful(app.listen(port))';
  const methods = methodsOf(value).map((name) => `${name}()`);
  const list = methods.length > 0 ? `. Its methods include ${methods.join(', ')}` : '';
  return `Write: bind(() => thing.method()), with the method that its docs give for a clean close${list}`;
}

/** The error for what fits no row of the table. */
export function refusal(value: unknown): Error {
  if (Object(value) !== value) return wrongType('cleanup', WANTED, value);
  const kind = (value as object).constructor?.name || 'Object';
  const message = `cleanup must be ${WANTED}; got an instance of ${kind}. ${adviceFor(value as object)}`;
  return coded('ERR_INVALID_ARG_TYPE', message, TypeError);
}
