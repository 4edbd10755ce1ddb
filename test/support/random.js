import { createHash } from 'node:crypto';

/** A seeded source of numbers from 0 up to 1, from a hash of the seed and a counter. */
export function seeded(seed) {
  let count = 0;
  return () => createHash('sha1').update(`${seed} ${count++}`).digest().readUInt32BE() / 2 ** 32;
}
