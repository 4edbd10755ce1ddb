// What can be told from outside about the program under check, so that the advice fits it.
import path from 'node:path';
import type { Observation } from './observation.js';

const SHELLS = /^(sh|bash|dash|ash|zsh)$/;
const PACKAGE_MANAGERS = /^(npm|npx|yarn|pnpm)$/;

function commandOf({ plan }: Observation): string {
  return path.basename(plan.command[0]!);
}

export function isStartedByPackageManager(seen: Observation): boolean {
  return PACKAGE_MANAGERS.test(commandOf(seen));
}

/** Whether the signal went to a launcher, such as a shell, and not on to the real program beneath it. */
export function isWrapped(seen: Observation): boolean {
  const isLauncher = SHELLS.test(seen.processes[0]?.name ?? '') || isStartedByPackageManager(seen);
  const wasHeard = seen.events.some(({ type }) => type === 'begin');
  const wasLeft = seen.orphans.length > 0 || seen.killed;
  return seen.missedServer || (isLauncher && seen.processes.length > 1 && wasLeft && !wasHeard);
}

export function runtimeOf(seen: Observation): 'Node' | 'Bun' | 'Deno' | undefined {
  const names = [commandOf(seen), ...seen.processes.map(({ name }) => name)];
  const runs = (pattern: RegExp): boolean => names.some((name) => pattern.test(name));
  if (runs(/^bun\b/)) return 'Bun';
  if (runs(/^deno\b/)) return 'Deno';
  const isScript = /\.[cm]?[jt]s$/.test(seen.plan.command.join(' '));
  return runs(/^(node|npm|MainThread|next-)/) || isScript || seen.events.length > 0
    ? 'Node'
    : undefined;
}

export function usesAuto({ plan }: Observation): boolean {
  const { NODE_OPTIONS } = { ...process.env, ...plan.env };
  return /exit-closer\S*[\\/]auto/.test(`${NODE_OPTIONS} ${plan.command.join(' ')}`);
}

/** Whether this package has drained a server of the program's. Only then does its last line count requests. */
export function wasDrained({ events }: Observation): boolean {
  return events.some(({ type, message }) => type === 'end' && message.includes('; requests: '));
}
