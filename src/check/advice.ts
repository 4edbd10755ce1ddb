// The likely cause of each failure, and the line that mends it.
import { LONG_STALL } from './stalls.js';
import type { Outcome } from './trial.js';

const LAUNCHERS = /^(sh|bash|dash|ash|zsh|npm|npx|yarn|pnpm)\b/;

const AUTO = "Add no code: NODE_OPTIONS='--import exit-closer/auto'";
const GRACEFUL = 'Or add, with exit-closer/server: graceful(server)';

/** Whether the signal went to a shell or the like, with the real program beneath it. */
function isWrapped({ processes, events }: Outcome): boolean {
  return (
    processes.length > 1 &&
    LAUNCHERS.test(processes[0]!.name) &&
    !events.some(({ type }) => type === 'begin')
  );
}

function runsNode({ processes, plan }: Outcome): boolean {
  return (
    processes.some(({ name }) => /^(node|npm|MainThread|bun|deno)/.test(name)) ||
    /node|\.[cm]?[jt]s$/.test(plan.command.join(' '))
  );
}

function wrapped({ processes, plan }: Outcome): string[] {
  return [
    `${plan.signal} went to ${processes[0]!.name}, and did not reach the program that it started.`,
    'Start the program itself, or put exec before it in the script: exec node server.js',
  ];
}

function problems({ events }: Outcome): string[] {
  return events
    .flatMap((event) =>
      event.type === 'problem' ? `Its log: ${event.message.split('\n')[0]}` : [],
    )
    .slice(0, 5);
}

export function adviceOnLoss(outcome: Outcome): string[] {
  const ms = Math.round(outcome.longestStall);
  const doubt = `But this machine is so busy that the check stood still for ${ms} ms, and a server may close a connection that is idle so long. Check again.`;
  return [...causesOfLoss(outcome), ...(ms > LONG_STALL ? [doubt] : [])];
}

function causesOfLoss(outcome: Outcome): string[] {
  const reasons = [...outcome.losses].map(([why, count]) => `${count}: ${why}`);
  const causes = [...outcome.losses.keys()];
  if (causes.every((why) => why.endsWith('before the signal')))
    return [...reasons, 'The program drops requests even while it runs. Try fewer --clients.'];
  if (isWrapped(outcome)) return [...reasons, 'That comes of how it is started; see below.'];
  if (causes.some((why) => why.includes('status')))
    reasons.push(
      'Requests fail once the shutdown has begun: what they need closes first, or they are turned away.',
    );
  else reasons.push('The program closes connections, or ends, while requests are on their way.');
  if (outcome.events.length > 0) {
    const known = problems(outcome);
    return [
      ...reasons,
      ...(known.length > 0 ? known : ['Add, with exit-closer/server: graceful(server)']),
    ];
  }
  if (runsNode(outcome)) return [...reasons, AUTO, GRACEFUL];
  return [
    ...reasons,
    `At ${outcome.plan.signal}, stop accepting, answer each open connection with "Connection: close", then exit.`,
  ];
}

export function adviceOnKill(outcome: Outcome): string[] {
  if (isWrapped(outcome)) return wrapped(outcome);
  const waiting = outcome.events.filter(({ type }) => type === 'waiting').at(-1);
  const deadline = 'Keep delay and timeout below the grace: closer.configure({ timeout })';
  if (outcome.events.length > 0)
    return [...(waiting ? [`It was ${waiting.message}`] : []), deadline];
  const cause = `It ignores ${outcome.plan.signal}, or something keeps it alive, such as a busy connection or a timer.`;
  return runsNode(outcome)
    ? [cause, AUTO, "Or give the end a deadline: import 'exit-closer'"]
    : [cause];
}

export function adviceOnOrphans(outcome: Outcome): string[] {
  const list = outcome.orphans
    .slice(0, 5)
    .map(({ name, pid }) => `${name} (pid ${pid})`)
    .join(', ');
  if (isWrapped(outcome)) return [list, ...wrapped(outcome)];
  return [
    list,
    `The program does not stop what it has started.${runsNode(outcome) ? ' Add: closer.bind(child)' : ''}`,
  ];
}

export function adviceOnStatus(outcome: Outcome): string[] {
  if (outcome.report.killed) return [];
  const known = problems(outcome);
  if (known.length > 0) return known;
  const output = outcome.lastOutput ? ['Its last output:', ...outcome.lastOutput.split('\n')] : [];
  return ['Its shutdown failed, or it reports a stop as a failure.', ...output];
}
