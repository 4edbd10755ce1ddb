// Writes the result of a check for a person.
import { styleText } from 'node:util';
import { oneLine } from '../common/text.js';
import { adviceOnKill, adviceOnOrphans, adviceOnStatus, notesOnStart } from './advice.js';
import { hasCleanStatus } from './judge.js';
import { adviceOnLoss } from './loss-advice.js';
import type { Observation } from './observation.js';
import { duration, timeline } from './timeline.js';
import type { CheckReport } from './types.js';

const COLOURS = { '✓': 'green', '✗': 'red', '?': 'yellow' } as const;

export function verdict(seen: Observation, report: CheckReport): string {
  const { plan } = seen;
  const paint = (mark: keyof typeof COLOURS, text: string = mark): string =>
    process.stdout.isTTY ? styleText(COLOURS[mark], text) : text;
  // Advice quotes the program, whose text must neither steer the terminal nor start a line.
  const indented = (lines: string[]): string[] => lines.map((line) => `    ${oneLine(line)}`);
  const point = (
    ok: boolean,
    good: string,
    bad: string,
    advise: (seen: Observation) => string[],
  ): string[] =>
    ok ? [`${paint('✓')} ${good}`] : [`${paint('✗')} ${bad}`, ...indented(advise(seen))];

  const counts = `${report.answered} answered, ${report.refused} refused`;
  const ending = `${typeof report.status === 'number' ? 'exit code' : 'ended by'} ${report.status}`;
  const wasTested = report.url && (report.lost > 0 || !seen.missedServer);
  const lines = [
    report.url
      ? `${plan.signal} under load: ${plan.clients} clients, ${plan.request.method} ${report.url}`
      : `${plan.signal} with no load`,
    '',
    ...(wasTested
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
      `no process left${seen.isBlind ? ' in its process group' : ''}`,
      `processes left: ${seen.isBlind ? 'at least ' : ''}${report.orphans}`,
      adviceOnOrphans,
    ),
    ...point(hasCleanStatus(seen), ending, ending, adviceOnStatus),
    ...report.failures.slice(0, 5).map((failure) => `${paint('✗')} its log: ${failure}`),
    ...report.doubts.map((doubt) => `${paint('?')} ${doubt}`),
    ...(report.portOpenMs === null
      ? []
      : [`  the port stayed open for ${duration(report.portOpenMs)}`]),
    ...notesOnStart(seen).map((note) => `  ${note}`),
    ...timeline(seen.events, report.ms).map(oneLine),
    '',
    report.ok ? paint('✓', 'PASS') : paint('✗', 'FAIL'),
  ];
  return `${lines.join('\n')}\n`;
}
