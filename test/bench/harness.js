import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';

/** Starts one of programs/. `next()` gives its next line, and `ended` the time of its exit. */
export function start(file, ...args) {
  const path = `${import.meta.dirname}/programs/${file}`;
  const child = spawn(process.execPath, [path, ...args], {
    env: {},
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
  return {
    child,
    ended: once(child, 'exit').then(() => performance.now()),
    next: async () => (await lines.next()).value,
  };
}

/** The JSON that a program prints. */
export async function resultOf(...args) {
  const program = start(...args);
  const [line] = await Promise.all([program.next(), program.ended]);
  return JSON.parse(line);
}

export function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** Measures each name once a round, in turns that rotate, so that drift hits all alike. */
export async function interleave(names, rounds, measure) {
  const samples = Object.fromEntries(names.map((name) => [name, []]));
  for (let round = 0; round < rounds; round++) {
    for (const at of names.keys()) {
      const name = names[(at + round) % names.length];
      samples[name].push(await measure(name));
    }
  }
  return samples;
}

export function medians(samples, pick = (sample) => sample) {
  return Object.fromEntries(
    Object.entries(samples).map(([name, all]) => [name, median(all.map(pick))]),
  );
}

export function show(title, unit, values) {
  console.log(`\n${title}`);
  for (const [name, value] of Object.entries(values)) {
    console.log(`  ${name.padEnd(20)}${value.toFixed(2).padStart(10)} ${unit}`);
  }
}

export function target(what, value, limit) {
  console.log(
    `  ${what}: ${value.toFixed(3)} (target: at most ${limit}) ${value <= limit ? 'met' : 'MISSED'}`,
  );
}
