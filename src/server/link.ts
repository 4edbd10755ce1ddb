import { linkOf, type Link } from '../common/link.js';
import { noop } from '../common/loop.js';
import type { Cause, Scope } from '../types.js';

export type FullLink = Required<Omit<Link, 'closeNow'>> & {
  /** Whether the watcher of `busy` gets its `lastCall`. */
  readonly makesLastCall: boolean;
};

/** The link of a scope of any release. This is all that the server code knows of the first one's gaps. */
export function fullLinkOf(scope: Scope): FullLink {
  const link = linkOf(scope);
  return {
    info: noop,
    wrap: noop,
    drainTime: () => 0,
    expire: noop,
    explainEnd: noop,
    noteWork: () => () => false,
    countRequests: noop,
    busy: (name) => scope.busy(name),
    // It tells of a stop only when the drain begins, and not why.
    onStop(callback) {
      const onAbort = (): void => callback({ type: 'request', by: 'close' } satisfies Cause);
      if (scope.signal.aborted) onAbort();
      else scope.signal.addEventListener('abort', onAbort);
    },
    ...link,
    makesLastCall: link.busy !== undefined,
  };
}
