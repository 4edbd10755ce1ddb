import { afterPoll } from '../../common/loop.js';
import type { Root } from '../../scope/root.js';
import type { History } from './history.js';
import type { Output } from './output.js';
import { codeOfSignal, raise } from './raise.js';
import type { Role } from './role.js';

/** The process is a host's. We run the hooks, and give the end back. */
export class Guest implements Role {
  readonly #root: Root;
  readonly #history: History;
  readonly #output: Output;

  constructor(root: Root, history: History, output: Output) {
    this.#root = root;
    this.#history = history;
    this.#output = output;
  }

  async finish(): Promise<void> {
    const history = this.#history;
    const isAskedToEnd = (): unknown => history.signal ?? history.request;
    await afterPoll();
    // The error of a failed main or task is the host's, as it would be without us.
    const cause = this.#root.cause();
    if (cause?.type === 'error' && !isAskedToEnd()) void Promise.reject(cause.error);
    // The host goes on, until a signal comes that nobody listens for, or `forceExit` is called.
    while (!isAskedToEnd()) await new Promise<void>((resolve) => (history.onEvent = resolve));
    await this.#output.flush();
    // As in Node, such a signal calls no 'exit' listener.
    if (history.signal) raise(history.signal.name, history.signal.real, this.#output);
    const { status } = history;
    process.exit(typeof status === 'number' ? status : codeOfSignal(status));
  }

  atExit(code: number): void {
    this.#history.byExit(code);
  }
}
