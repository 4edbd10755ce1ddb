import { seeded } from '../support/random.js';

/** What one soak process does and what hits it. The runner and the process both derive it from the seed. */
export function planOf(seed) {
  const random = seeded(seed);
  const below = (limit) => Math.floor(random() * limit);
  const pick = (...choices) => choices[below(choices.length)];
  const some = (count, make) => Array.from({ length: count }, make);
  const rarely = (...choices) => (random() < 0.12 ? pick(...choices) : undefined);

  return {
    timeout: 600,
    delay: pick(0, 0, 30),
    scopes: some(below(3), (_, at) => ({ parent: below(at + 1), priority: pick(0, 1) })),
    hooks: some(1 + below(8), () => ({
      scope: below(3),
      kind:
        rarely('throws', 'rejects', 'hangs', 'exits') ??
        pick('sync', 'async', 'async', 'blocks', 'prints'),
      ms: below(30),
      as: pick('function', 'function', 'object', 'callback', 'client', 'stream'),
      released: random() < 0.15,
      options: {
        priority: pick(0, 0, 1, -1),
        concurrent: random() < 0.3,
        timeout: pick(undefined, 200),
      },
    })),
    work: some(below(4), () => ({
      scope: below(3),
      kind: rarely('fails', 'hangs') ?? pick('run', 'track', 'busy'),
      ms: below(60),
    })),
    listeners: some(below(3), () => ({
      kind: pick('logs', 'async', 'chain', 'once', 'exits'),
      ms: below(80),
    })),
    faults: some(1 + below(3), () => ({
      kind: pick('signal', 'signal', 'signal', 'throw', 'rejection', 'exit', 'pipe'),
      signal: pick('SIGINT', 'SIGTERM', 'SIGHUP'),
      code: pick(0, 0, 3),
      ms: below(pick(10, 80, 450)),
    })),
    hasThread: random() < 0.2,
  };
}
