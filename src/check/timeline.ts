// Draws the steps of a shutdown as bars, from the log of a program that uses this package.
import type { Logged } from './subject.js';

const WIDTH = 30;
const MAX_NAME = 28;
const MAX_STEPS = 20;

export function duration(ms: number): string {
  return ms < 1000 ? `${Math.round(ms)} ms` : `${(ms / 1000).toFixed(1)} s`;
}

interface Bar {
  readonly name: string;
  readonly at: number;
  readonly ms: number;
  readonly status: string;
}

/** Work of one name and outcome, as each request has, becomes one bar: that of the last to end. */
function merged(steps: Extract<Logged, { type: 'step' }>[]): Bar[] {
  const bars = new Map<unknown, Bar & { count: number }>();
  for (const step of steps) {
    const name =
      step.kind === 'work' ? `work ${step.name}`.replace(/ work #\d+$/, '') : `hook ${step.name}`;
    const key = step.kind === 'work' ? `${name} ${step.status}` : step;
    const count = (bars.get(key)?.count ?? 0) + 1;
    bars.set(key, { ...step, name: count > 1 ? `${count} × ${name}` : name, count });
  }
  return [...bars.values()];
}

/** The steps that have ended, and what a process that was killed was last waiting for. */
function barsOf(events: Logged[], end: number): Bar[] {
  const steps = merged(events.flatMap((event) => (event.type === 'step' ? event : [])));
  const last = events.at(-1)!;
  const unfinished = last.type === 'waiting' ? last.waitingFor : [];
  const bars = unfinished.map(({ name, ms }) => ({
    name,
    at: end,
    ms: Math.min(end, ms + end - last.at),
    status: 'unfinished',
  }));
  return [...steps, ...bars];
}

/** The steps of each process that uses this package, as bars on one scale, with the longest if they are many. */
export function timeline(all: Logged[], total: number): string[] {
  const pids = [...new Set(all.map(({ pid }) => pid))];
  const end = Math.max(total, 1, ...all.map(({ at }) => at));
  return pids.flatMap((pid) => {
    const bars = barsOf(
      all.filter((event) => event.pid === pid),
      end,
    );
    const longest = new Set([...bars].sort((a, b) => b.ms - a.ms).slice(0, MAX_STEPS));
    const lines = bars
      .filter((bar) => longest.has(bar))
      .map(({ name, at, ms, status }) => {
        const from = Math.min(Math.floor((Math.max(0, at - ms) / end) * WIDTH), WIDTH - 1);
        const length = Math.max(1, Math.round((at / end) * WIDTH) - from);
        const label = name
          .replace(/\p{Cc}/gu, ' ')
          .slice(0, MAX_NAME)
          .padEnd(MAX_NAME);
        const bar = ('·'.repeat(from) + '█'.repeat(length)).padEnd(WIDTH, '·');
        return `  ${label} ${bar} ${duration(ms)}${status === 'ok' ? '' : `, ${status}`}`;
      });
    if (bars.length > longest.size) lines.push(`  and ${bars.length - longest.size} shorter steps`);
    return lines.length > 0
      ? [
          '',
          `Steps${pids.length > 1 ? ` of process ${pid}` : ''}, over ${duration(end)}:`,
          ...lines,
        ]
      : [];
  });
}
