// Notices when the program sends a signal to its own process. Many handlers, such as Nest's and
// Apollo's, end by raising their signal again, and Node does not say who has sent a signal.
import { wrapMethod } from '../../common/wrap.js';

/** Calls `listener` before each such signal is sent. If it returns true, the signal is not sent. */
export function beforeRaise(listener: (signal: NodeJS.Signals) => boolean): void {
  wrapMethod(process, 'kill', (kill) => (pid, signal) => {
    const isTaken = pid === process.pid && listener((signal ?? 'SIGTERM') as NodeJS.Signals);
    return isTaken || kill(pid, signal);
  });
}
