// Skips the running test where this machine lacks what it needs, and puts the reason in its title.
import { spawnSync } from 'node:child_process';

let running;

/** test/support/hooks.js calls this before each test. */
export function noteTest(test) {
  running = test;
}

export function skip(why, context) {
  running.title += ` (skipped: ${why})`;
  (context ?? running).skip();
}

/** Skips unless `probe` is a command that succeeds here. */
export function needs(context, ...probe) {
  if (spawnSync(probe[0], probe.slice(1)).status !== 0)
    skip(`\`${probe.join(' ')}\` does not work here`, context);
}

export function needsProc(context) {
  needs(context, 'test', '-d', '/proc/self/fd');
}
