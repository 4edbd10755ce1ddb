import { Listeners } from './listeners.js';

const MAX_REPORTS = 100;

function isBrokenPipe(error: unknown): boolean {
  try {
    const { code, syscall } = error as NodeJS.ErrnoException;
    return syscall === 'write' && (code === 'EPIPE' || code === 'EIO');
  } catch {
    return false; // null, or a getter that throws
  }
}

/**
 * Listeners for uncaught errors. Reporting one can cause the next, as when the logger writes to a
 * closed pipe. So a broken pipe is reported once, and any other such loop meets a limit.
 * `report` returns whether it took the error for a failure.
 */
export function uncaughtListeners(report: (error: unknown, name: string) => boolean): Listeners {
  let reports = 0;
  let pipeBroke = false;
  return new Listeners((event: string, error) => {
    if (isBrokenPipe(error)) {
      if (pipeBroke) return;
      pipeBroke = true;
    }
    if (reports < MAX_REPORTS && report(error, event)) reports++;
  });
}
