// The one root scope that all copies of the package share.
import { recordOf, share } from '../common/shared.js';
import type { Closer } from '../types.js';
import { createRoot } from './closer.js';

/**
 * Gives this process a dependable end. After Ctrl+C, SIGTERM, a crash or a normal end, the work that you have
 * marked finishes, the cleanup that you have bound runs, and the process exits with a true status.
 *
 * The import alone turns this on, also for every HTTP server.
 *
 * @example
 * closer.checked(async (signal) => {
 *   closer.bind(db);
 *   while (!signal.aborted) await db.save(Date.now());
 * });
 */
export const closer: Closer = share('exit-closer', () => createRoot().closer);

// The server entry must be of the root's version. One of another version throws when it finds this
// record empty.
recordOf('exit-closer/server');
