// Helpers for the programs that tests start.
import { writeSync } from 'node:fs';

/** Runs the scenario that the first argument names, with the other arguments. */
export function scenarios(all) {
  const [name, ...args] = process.argv.slice(2);
  return all[name](...args);
}

/** Prints at once, without making process.stdout. */
export function say(...words) {
  const texts = words.map((word) => (typeof word === 'string' ? word : JSON.stringify(word)));
  writeSync(1, `${texts.join(' ')}\n`);
}

/** Stays alive until something ends the process, and says so. */
export function ready() {
  setInterval(() => {}, 1e6);
  say('ready');
}

/** Resolves when the test calls `openGate()`. */
export function gate() {
  return new Promise((resolve) => process.stdin.once('data', resolve));
}

export function hang() {
  return new Promise(() => {});
}

export function tick() {
  return new Promise((resolve) => setTimeout(resolve, 1));
}

export function aborted(signal) {
  return new Promise((resolve) =>
    signal.aborted ? resolve() : signal.addEventListener('abort', resolve),
  );
}

export function block(ms) {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
}

/** From now on only a timer can use up a shutdown's time, however slow the machine is. */
export function stopClock() {
  const time = process.uptime();
  process.uptime = () => time;
}

/** As if `ms` had passed. */
export function skipTime(ms) {
  const { uptime } = process;
  process.uptime = () => uptime() + ms / 1000;
}

/** A hook that finishes only if it is awaited. */
export async function cleanup({ cause }) {
  await tick();
  say('cleanup', cause.signal ?? cause.by ?? cause.type);
}

/** Throws outside of any promise. */
export function crash(error = new Error('boom')) {
  setTimeout(() => {
    throw error;
  });
}
