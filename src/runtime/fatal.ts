// The private steps by which Node ends a process.
import { runtime } from './features.js';

const node = process as unknown as NodeJS.EventEmitter & {
  _exiting: boolean;
  _fatalException(error: unknown, isRejection: boolean): boolean;
};

/** After `process.exit()` has begun, Node drops every tick, and would call no 'exit' listener again. */
export function cancelExit(): void {
  node._exiting = false;
}

/** Does what Node does with a rejection that nobody listens for: it becomes an uncaught exception. */
export function raiseRejection(error: unknown): void {
  if (runtime.listsInternals) return void node._fatalException(error, true);
  for (const event of ['uncaughtExceptionMonitor', 'uncaughtException'])
    node.emit(event, error, 'unhandledRejection');
}
