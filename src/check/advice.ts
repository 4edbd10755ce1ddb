// The likely cause of each failure, and what mends it. Losses have a file of their own.
import type { Observation } from './observation.js';
import { isStartedByPackageManager, isWrapped, runtimeOf, usesAuto } from './program.js';

export const AUTO_ADVICE = "Add no code: NODE_OPTIONS='--import exit-closer/auto'";

const SHELL_NOTE =
  'npm, yarn and pnpm run a script through /bin/sh. bash and ash pass a signal on, but dash, as in Debian and Ubuntu, does not.';

function adviceOnLauncher(seen: Observation): string[] {
  const { plan } = seen;
  const cause = `${plan.signal} went to ${plan.command[0]}, and did not reach the program that it started.`;
  if (/^go run\b/.test(plan.command.join(' ').replace(/^\S*\//, '')))
    return [
      cause,
      'Build the program first, and check that: go build -o server && exit-closer check -- ./server',
    ];
  if (runtimeOf(seen) !== 'Node')
    return [cause, 'Start the program itself, or put exec before it in a shell script.'];
  return [
    cause,
    ...(isStartedByPackageManager(seen) ? [SHELL_NOTE] : []),
    'Start node itself: node server.js',
    'Or write "exec node server.js" in the script, which then no longer runs on Windows.',
  ];
}

/** How this run differs from one in a container. Neither is a doubt, since neither can be tried from here. */
export function notesOnStart(seen: Observation): string[] {
  const mayDiffer = isStartedByPackageManager(seen) && !isWrapped(seen);
  return [
    'it was not run as PID 1, where a signal that has no handler is ignored',
    ...(mayDiffer ? [`${SHELL_NOTE} It is safer to start node itself.`] : []),
  ];
}

/** The first lines of the warnings that this package has logged in the program. */
export function loggedProblems({ events }: Observation): string[] {
  return events
    .flatMap((event) =>
      event.type === 'problem' && event.level === 'warn'
        ? `Its log: ${event.message.split('\n')[0]}`
        : [],
    )
    .slice(0, 5);
}

export function adviceOnKill(seen: Observation): string[] {
  if (isWrapped(seen)) return adviceOnLauncher(seen);
  const waiting = seen.events.filter(({ type }) => type === 'waiting').at(-1);
  const deadline = usesAuto(seen)
    ? 'Keep EXIT_CLOSER_DELAY and EXIT_CLOSER_TIMEOUT below the grace, and have its own handler exit.'
    : 'Keep delay and timeout below the grace: closer.configure({ timeout })';
  if (seen.events.length > 0) return [...(waiting ? [`It was ${waiting.message}`] : []), deadline];
  const cause = `It ignores ${seen.plan.signal}, or something keeps it alive, such as a busy connection or a timer.`;
  if (!runtimeOf(seen) || usesAuto(seen)) return [cause];
  const mayUseAuto = runtimeOf(seen) === 'Node' && seen.target;
  return [
    cause,
    ...(mayUseAuto ? [AUTO_ADVICE] : []),
    "To give the end a deadline: import 'exit-closer'",
  ];
}

export function adviceOnOrphans(seen: Observation): string[] {
  const list = seen.orphans
    .slice(0, 5)
    .map(({ name, pid }) => (pid < 0 ? `in ${name}, ${-pid}` : `${name} (pid ${pid})`))
    .join(', ');
  // After a SIGKILL, the advice on the launcher has been given already.
  if (isWrapped(seen)) return [list, ...(seen.killed ? [] : adviceOnLauncher(seen))];
  return [
    list,
    `The program does not stop what it has started.${runtimeOf(seen) ? ' Add: closer.bind(child)' : ''}`,
  ];
}

export function adviceOnStatus(seen: Observation): string[] {
  if (seen.killed) return [];
  if (seen.events.some(({ level }) => level === 'error')) return loggedProblems(seen);
  const output = seen.lastOutput ? ['Its last output:', ...seen.lastOutput.split('\n')] : [];
  return ['Its shutdown failed, or it reports a stop as a failure.', ...output];
}
