// Writes the result of a check for a person.
import { adviceOnKill, adviceOnLoss, adviceOnOrphans, adviceOnStatus } from './advice.js';
import { duration, timeline } from './timeline.js';
import type { Outcome } from './trial.js';

/** The outcome as text for a person. */
export function verdict(outcome: Outcome, isColoured: boolean): string {
  const { report, plan, statuses, otherPorts } = outcome;
  const paint = (ok: boolean, text: string): string =>
    isColoured ? `\x1b[${ok ? 32 : 31}m${text}\x1b[0m` : text;
  const point = (
    ok: boolean,
    good: string,
    bad: string,
    advise: (outcome: Outcome) => string[],
  ): string[] =>
    ok
      ? [`${paint(ok, '✓')} ${good}`]
      : [`${paint(ok, '✗')} ${bad}`, ...advise(outcome).map((line) => `    ${line}`)];

  const counts = `${report.answered} answered, ${report.refused} refused`;
  const ending = `${typeof report.status === 'number' ? 'exit code' : 'ended by'} ${report.status}`;
  const lines = [
    report.url
      ? `${plan.signal} under load: ${plan.clients} clients, ${plan.request.method} ${report.url}`
      : `${plan.signal} with no load`,
    ...(otherPorts.length > 0
      ? [`It listens on ${otherPorts.join(', ')} too. To choose, give --url.`]
      : []),
    ...(statuses.some((status) => status >= 400)
      ? [`Replies had the status ${statuses.join(', ')}. To load real work, give --url.`]
      : []),
    '',
    ...(report.url
      ? point(
          report.lost === 0,
          `no request lost (${counts})`,
          `requests lost: ${report.lost} (${counts})`,
          adviceOnLoss,
        )
      : []),
    ...point(
      !report.killed,
      `ended in ${duration(report.ms)}`,
      `still there after ${duration(plan.grace)}, so it got SIGKILL`,
      adviceOnKill,
    ),
    ...point(
      report.orphans === 0,
      'no process left',
      `processes left: ${report.orphans}`,
      adviceOnOrphans,
    ),
    ...point(outcome.statusIsClean, ending, ending, adviceOnStatus),
    ...(report.portOpenMs === null
      ? []
      : [`  the port stayed open for ${duration(report.portOpenMs)}`]),
    ...timeline(outcome.events, report.ms),
    '',
    paint(report.ok, report.ok ? 'PASS' : 'FAIL'),
  ];
  return `${lines.join('\n')}\n`;
}
