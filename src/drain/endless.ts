// Tells whether a request will never finish by itself: it is a poll of Socket.IO, or the option
// `endless` says so.
import { isThenable, wrongType } from '../common/check.js';
import { noop } from '../common/loop.js';
import { isSocketIoPoll } from '../foreign/index.js';
import type { GracefulOptions } from '../types.js';

export type RequestHead = Parameters<NonNullable<GracefulOptions['endless']>>[0];

/** `subject` is the request's reply or stream. `head` is called only if the option must be asked. */
export type IsMarkedEndless = (subject: object, head: () => RequestHead) => boolean;

/** Asks once for each request. If `endless` throws, the request is an ordinary one, and the first error goes to `fail`. */
export function askOnce(
  endless: GracefulOptions['endless'],
  fail: (error: unknown) => void,
): IsMarkedEndless {
  const answers = new WeakMap<object, boolean>();
  let hasFailed = false;
  return (subject, head) => {
    if (answers.has(subject)) return answers.get(subject)!;
    answers.set(subject, false);
    try {
      const answer: unknown = isSocketIoPoll(head()) || endless?.(head());
      if (isThenable(answer)) {
        answer.then(noop, noop);
        throw wrongType('the result of endless', 'a boolean', answer);
      }
      answers.set(subject, Boolean(answer));
    } catch (error) {
      if (!hasFailed) queueMicrotask(() => fail(error));
      hasFailed = true;
    }
    return answers.get(subject)!;
  };
}
