// The import and gracefulAll() together, for `node --import exit-closer/auto` and the like.
import { outOfRange } from './common/check.js';
import { MAX_DELAY } from './common/loop.js';
import closer from './index.js';
import { gracefulAll } from './server/index.js';

/** An empty variable counts as unset, as a compose file makes of one that it lacks. */
function milliseconds(name: string, max: number): number | undefined {
  const text = process.env[name]?.trim();
  if (!text) return undefined;
  if (/^(\d+|Infinity)$/.test(text) && Number(text) <= max) return Number(text);
  throw outOfRange(name, `a whole number of milliseconds, from 0 to ${max}`, text);
}

closer.configure({
  delay: milliseconds('EXIT_CLOSER_DELAY', MAX_DELAY),
  timeout: milliseconds('EXIT_CLOSER_TIMEOUT', Infinity),
});
gracefulAll();
