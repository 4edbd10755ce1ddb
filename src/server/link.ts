// Fills the gaps in the link of a scope that comes from an older release.
import { linkOf, type Link } from '../common/link.js';
import { noop } from '../common/loop.js';
import type { Cause, Scope } from '../types.js';

export type FullLink = Required<Omit<Link, 'closeNow' | 'keepsAllCallbacks'>> & {
  /** Whether the watcher of `busy` gets its `lastCall`. */
  readonly makesLastCall: boolean;
};

/** The link of `scope`, with a stand-in for each member that its release lacks. */
export function fullLinkOf(scope: Scope): FullLink {
  const link = linkOf(scope);
  return {
    fail: (error, name) => void scope.bind(() => Promise.reject(error), { name }),
    info: noop,
    wrap: noop,
    drainTime: () => 0,
    expire: noop,
    explainEnd: noop,
    noteWork: () => () => false,
    countRequests: noop,
    busy: (name) => scope.busy(name),
    // The first release shows a stop only by its abort signal, and gives no cause.
    onStop(callback) {
      const onAbort = (): void => callback({ type: 'request', by: 'close' } satisfies Cause);
      if (scope.signal.aborted) onAbort();
      else scope.signal.addEventListener('abort', onAbort);
    },
    ...link,
    makesLastCall: link.busy !== undefined,
  };
}
