// Makes the list of what is still under way, for the `end` event and for the messages of a deadline.
import { oneLine } from '../../common/text.js';
import { listOpen } from '../../runtime/open.js';
import { tracer } from '../../runtime/trace.js';
import { clues } from '../../scope/labels.js';
import type { Left } from '../../types.js';

const MAX_LEFT = 50;

/** What holds the event loop, with equal things counted. */
export function listLeft(): Left[] {
  const counted = new Map<string, Left>();
  for (const { name, site } of listOpen()) {
    const count = (counted.get(name + site)?.count ?? 0) + 1;
    counted.set(name + site, { name, count, ...(site && { site }) });
  }
  return [...counted.values()].slice(0, MAX_LEFT);
}

/** For one line of the log. */
export function describeLeft(left = listLeft()): string {
  const labels = left.map(({ name, count, site }) => {
    const details = [count > 1 && `${count} times`, site].filter(Boolean).join(', ');
    return name + clues({ name, details });
  });
  return oneLine(labels.join(', '));
}

export function traceAdvice(): string {
  return tracer ? '' : '. EXIT_CLOSER_TRACE=1 shows where each was made';
}
