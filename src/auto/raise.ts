// Notices when the process is about to end itself by a signal. Many handlers, such as Nest's and
// Apollo's, end by raising their signal again, and no event tells of that.
import { wrapMethod } from '../common/wrap.js';

/** Calls `listener` just before this process ends itself by one of `signals`. PID 1 cannot. */
export function beforeRaise(
  signals: readonly string[],
  listener: (signal: NodeJS.Signals) => void,
): void {
  wrapMethod(process, 'kill', (kill) => (pid, given) => {
    const signal = (given ?? 'SIGTERM') as NodeJS.Signals;
    const isOurs = pid === process.pid && pid !== 1 && signals.includes(signal);
    if (isOurs && process.listenerCount(signal) === 0) listener(signal);
    return kill(pid, given);
  });
}
