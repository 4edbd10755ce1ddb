// The reasons why a process may not exit yet when its hooks have run, in the order of their turns.
import { now } from '../../common/loop.js';
import { platform } from '../../common/platform.js';
import { winstonHoldsLines } from '../../foreign/index.js';
import { describeHandle } from '../../runtime/handles.js';
import { listLabels, listNames, type Named } from '../../scope/labels.js';
import type { Lifecycle } from '../../scope/lifecycle.js';
import type { Config } from '../options.js';
import type { Calls } from './calls.js';
import type { History } from './history.js';
import { threadsMayPrint, unflushed, whenFlushed } from './output.js';
import { endingSockets } from './sockets.js';
import type { Reason } from './wait.js';

/** What follows the hooks gets this long even when the deadline has passed, so that the log can say why it did. */
const LEAST_TIME = 250;
const LEAST_TIME_FOR_OUTPUT = 500;
/** How long any write is taken to be pm2's. */
const PM2_PATIENCE = 2000;

const MORE_TIME = 'To wait longer, raise the option timeout';

/** A reason that holds for as long as there are `items`. */
function listed(
  phase: Reason['phase'],
  items: () => Named[],
  giveUp: (left: Named[]) => void,
): Reason {
  return {
    phase,
    leastTime: LEAST_TIME,
    holds: () => items().length > 0,
    items,
    giveUp: () => giveUp(items()),
  };
}

/** In cluster mode, pm2 diverts stdout and stderr to file streams of its own, which nothing leads to. */
function pm2Writes(): () => boolean {
  const until = now() + PM2_PATIENCE;
  return () =>
    platform.pm2 && now() < until && /FSReq|Write/.test(process.getActiveResourcesInfo().join());
}

export function reasonsToWait(
  root: Lifecycle,
  history: History,
  calls: Calls,
  eventLoop: Reason,
  { logger }: Config,
): Reason[] {
  const { reporter } = root;
  const [threadsPrint, pm2IsWriting] = [threadsMayPrint(), pm2Writes()];
  return [
    listed(
      'hooks',
      () => root.lateHooks(),
      (left) => reporter.unawaited(left, reporter.cause!, 'time is up'),
    ),
    eventLoop,
    listed(
      'handlers',
      () => [
        ...calls.pending,
        ...(logger && winstonHoldsLines(logger) ? [{ name: 'the logger' }] : []),
      ],
      (left) =>
        reporter.warn(
          `gave up on what a hook, a logger or a listener has started: ${listLabels(left)}. ${MORE_TIME}`,
          'handlers',
        ),
    ),
    // A peer that does not read is no failure of the program's.
    listed(
      'output',
      () => endingSockets().map((it) => ({ name: describeHandle(it) })),
      (left) =>
        reporter.warn(
          `time is up: the peer may not have read all that was sent on ${listNames(left)}. ${MORE_TIME}`,
          'output',
        ),
    ),
    {
      phase: 'output',
      leastTime: LEAST_TIME_FOR_OUTPUT,
      holds: () => unflushed().length > 0 || threadsPrint() || pm2IsWriting(),
      items: () => [{ name: 'the reader of stdout or stderr' }],
      outlastsDeadline: () => history.awaitsReader,
      pause: whenFlushed,
      giveUp() {
        const message = `output timed out: its reader has stalled, and the rest is lost. ${MORE_TIME}`;
        if (unflushed().length > 0) history.fail('ERR_CLOSER_TIMEOUT', 'output', message);
      },
    },
  ];
}
