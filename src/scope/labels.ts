// How the log names a hook, a piece of work or a cause.
import { framesOf, placesIn, type Site } from '../common/caller.js';
import type { WorkWatcher } from '../common/link.js';
import { oneLine } from '../common/text.js';
import type { Awaited, Cause, Happening } from '../types.js';

/** A hook, a piece of work, or anything else that is waited for. */
export interface Named {
  readonly name: string;
  /** When it began. */
  readonly start?: number;
  readonly site?: Site;
  /** What tells it from others of its name, such as a child's pid. */
  readonly details?: string;
  readonly watcher?: WorkWatcher;
  /** Set for a hook whose failure or timeout is only a warning. */
  readonly isOptional?: boolean;
}

/** What a shutdown is waiting for. */
export interface Wait {
  readonly phase: Extract<Happening, { type: 'waiting' }>['phase'];
  readonly items: Named[];
}

const MAX_LISTED = 50;

export function placeOf({ site }: Named): string | undefined {
  return placesIn(framesOf(site))[0];
}

/** What helps a reader to find it, in parentheses. `before` precedes the place that registered it. */
export function clues(item: Named, before = ''): string {
  const place = !item.site?.isNamed && placeOf(item);
  const all = [item.details, place && before + place].filter(Boolean);
  return all.length > 0 ? ` (${oneLine(all.join(', '))})` : '';
}

export function describeCause(cause: Cause): string {
  if (cause.type === 'signal') return cause.signal;
  return cause.type === 'request' ? cause.by : cause.type;
}

/** Names for one line of the log: repeats are counted, and a long list is cut. */
function list(names: string[]): string {
  const counts = new Map<string, number>();
  for (const name of names) counts.set(name, (counts.get(name) ?? 0) + 1);
  const shown = [...counts]
    .slice(0, MAX_LISTED)
    .map(([name, n]) => (n > 1 ? `${name} (${n} times)` : name));
  if (counts.size > shown.length) shown.push(`and ${counts.size - shown.length} more`);
  return oneLine(shown.join(', '));
}

export function listNames(items: Named[]): string {
  return list(items.map(({ name }) => name));
}

/** The names, with what helps a reader to find each. */
export function listLabels(items: Named[]): string {
  return list(
    items.map((item) => {
      const details = item.watcher?.describe();
      return (details ? `${details} on ` : '') + item.name + clues(item);
    }),
  );
}

/** The oldest of `items`, as an event gives them. */
export function listAwaited(items: Named[], now: number): Awaited[] {
  return items.slice(0, MAX_LISTED).map((item) => ({
    name: item.name,
    ms: now - (item.start ?? now),
    site: placeOf(item),
    details: item.details ?? item.watcher?.describe(),
  }));
}
