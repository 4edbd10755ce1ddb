// Decides from what a run has seen whether the program passes, and what remains in doubt.
import os from 'node:os';
import { oneLine } from '../common/text.js';
import { describeLeft } from '../process/ending/left.js';
import type { Observation } from './observation.js';
import { withoutPassword } from './password.js';
import { portOf } from './ports.js';
import type { CheckReport } from './types.js';

export function hasCleanStatus({ status, plan }: Observation): boolean {
  return [0, plan.signal, 128 + os.constants.signals[plan.signal]].includes(status);
}

const isClientError = (status: number): boolean => status >= 400 && status < 500;

function doubtAboutPorts({ plan, target, ports }: Observation): string | false {
  const loaded = target && portOf(target.url);
  const others = ports.filter((port) => port !== loaded);
  const isNamed = plan.url ?? (loaded && loaded === plan.preferredPort);
  return (
    !isNamed &&
    others.length > 0 &&
    `port ${others.join(' and ')} got no load. Name the application's port in the variable PORT, or with --url`
  );
}

function doubtsAboutStatuses({ tally }: Observation): (string | false)[] {
  const { before, after, errorsAreUsual } = tally;
  // Errors from the program's start are over, and prove nothing either way.
  const all = [...new Set([...before, ...after])].filter((status) => status < 500);
  // A redirect can turn a request away too, such as to a login once the session store has closed.
  const late = [...after].filter((status) => status >= 300 && status < 500 && !before.has(status));
  if (all.length > 0 && all.every(isClientError))
    return [
      `every reply had the status ${all.join(' or ')}, so no real work was loaded. Give a path that works with --url, and its credentials with -H`,
    ];
  return [
    late.length > 0 &&
      `the status ${late.join(' and ')} came only after the signal. Unless that is meant, answer those requests as usual`,
    errorsAreUsual &&
      'some replies were 5xx right up to the signal, so those after it could not be counted as lost. Mend them, or give another --url',
  ];
}

/** What the exit has cut off, or else what has gone on when the hooks had closed its database. */
function doubtAboutUnmarked({ events }: Observation): string | false {
  const left = events.flatMap((event) => (event.type === 'end' ? event.left : []));
  const [late] = events.flatMap((event) =>
    event.type === 'waiting' && event.phase === 'event loop'
      ? event.waitingFor[0]?.details || []
      : [],
  );
  if (left.length === 0 && !late) return false;
  const what =
    late && left.length === 0
      ? `it went on after its hooks, with ${late}`
      : `its end cut off what was still open: ${describeLeft(left)}`;
  const places = /:\d+:\d+/.test(what) ? '' : '. EXIT_CLOSER_TRACE=1 gives the places';
  return `${what}. If that is a job, mark it with closer.track(), tracked() or run(). Close the rest with closer.bind()${places}`;
}

function doubtsOf(seen: Observation): string[] {
  const doubts = [
    seen.missedServer &&
      `${seen.plan.signal} never reached the server, so its requests were not put to the test. Start the server itself`,
    doubtAboutPorts(seen),
    ...doubtsAboutStatuses(seen),
    doubtAboutUnmarked(seen),
    seen.isBlind &&
      'the processes could not be listed, so one that has left its process group would not be seen. Make /proc or ps available',
  ];
  return [...new Set(doubts)].filter((doubt) => doubt !== false).map(oneLine);
}

/** What the program's own log calls a failure, such as a hook that has failed or work that was dropped. */
function failuresOf({ events }: Observation): string[] {
  const errors = events.filter(({ type, level }) => type === 'problem' && level === 'error');
  return [...new Set(errors.map(({ message }) => oneLine(message.split('\n')[0]!)))];
}

export function judge(seen: Observation): CheckReport {
  const { plan, target, tally, orphans, killed, status, ms, portOpenMs } = seen;
  const { answered, lost, refused } = tally;
  const doubts = doubtsOf(seen);
  const failures = failuresOf(seen);
  const isClean =
    lost + failures.length === 0 && !killed && orphans.length === 0 && hasCleanStatus(seen);
  return {
    ok: isClean && !(plan.strict && doubts.length > 0),
    answered,
    lost,
    refused,
    killed,
    orphans: orphans.length,
    status,
    ms,
    portOpenMs,
    url: target ? withoutPassword(target.url) : null,
    failures,
    doubts,
  };
}
