import { afterPoll } from '../../common/loop.js';
import type { Lifecycle } from '../../scope/lifecycle.js';
import type { History } from './history.js';
import type { Output } from './output.js';
import { codeOf, raise } from './raise.js';

/** The process is a host's. The hooks have run, and we give the end back. */
export async function finishAsGuest(
  root: Lifecycle,
  history: History,
  output: Output,
): Promise<void> {
  const isAskedToEnd = (): unknown => history.signal ?? history.request;
  await afterPoll();
  // The error of a failed main or task is the host's, as it would be without us.
  const { cause } = root.reporter;
  if (cause?.type === 'error' && !isAskedToEnd()) void Promise.reject(cause.error);
  // The host goes on, until a signal comes that nobody listens for, or `forceExit` is called.
  while (!isAskedToEnd()) await new Promise<void>((resolve) => (history.onEvent = resolve));
  await output.flush();
  // As in Node, such a signal calls no 'exit' listener.
  if (history.signal) raise(history.signal.name, history.signal.real, output);
  process.exit(codeOf(history.status));
}
