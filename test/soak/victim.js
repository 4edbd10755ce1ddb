// Acts out the plan of a seed, and writes what really happens to descriptor 3.
import { writeSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import closer from 'exit-closer';
import { aborted, block, hang } from '../support/scenario.js';
import { planOf } from './plan.js';

const plan = planOf(process.argv[2]);
const note = (event) => writeSync(3, `${event}\n`);

function fail() {
  note('failure');
  throw new Error('injected');
}

closer.configure({ timeout: plan.timeout, delay: plan.delay });
const scopes = [closer];
for (const { parent, priority } of plan.scopes) scopes.push(scopes[parent].scope({ priority }));

plan.hooks.forEach(({ scope, kind, ms, released, options }, id) => {
  const body = {
    sync: () => {},
    async: () => sleep(ms),
    blocks: () => block(ms),
    prints: () => void process.stdout.write('x'.repeat(200_000)),
    throws: fail,
    rejects: () => sleep(ms).then(fail),
    hangs: hang,
  }[kind];
  const done = () => note(`finished hook ${id}`);
  const release = scopes[scope % scopes.length].bind(() => {
    note(`called hook ${id}`);
    const result = body();
    return result ? result.then(done) : done();
  }, options);
  if (released) release();
});

plan.work.forEach(({ scope, kind, ms }, id) => {
  const { run, track, busy, signal } = scopes[scope % scopes.length];
  const job = () =>
    aborted(signal)
      .then(() => sleep(ms))
      .then(() => note(`finished work ${id}`));
  ({
    run: () => run(job),
    track: () => track(job()),
    busy: () => job().then(busy()),
    fails: () =>
      run(() =>
        aborted(signal)
          .then(() => sleep(ms))
          .then(fail),
      ),
    hangs: () => run(hang),
  })[kind]();
});

// The faults that come from within. The runner sends the signals and closes the pipes.
for (const { kind, code, ms } of plan.faults) {
  if (kind === 'throw') setTimeout(fail, ms);
  if (kind === 'rejection') setTimeout(async () => fail(), ms);
  if (kind === 'exit') setTimeout(() => (note(`exit ${code}`), process.exit(code)), ms);
}

process.on('uncaughtExceptionMonitor', () => note('failure'));
setInterval(() => process.stdout.write('working\n'), 5);
note('ready');
