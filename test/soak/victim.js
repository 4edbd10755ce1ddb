// Acts out the plan of a seed, and writes what really happens to descriptor 3.
import { once } from 'node:events';
import { writeSync } from 'node:fs';
import { Writable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import closer from 'exit-closer';
import { aborted, block, hang } from '../support/scenario.js';
import { planOf } from './plan.js';

const plan = planOf(process.argv[2]);
const note = (event) => void writeSync(3, `${event}\n`);

function fail() {
  note('failure');
  throw new Error('injected');
}

function exit(code) {
  note(`${closer.state === 'running' ? 'exit' : 'join'} ${code}`);
  process.exit(code);
}

// The listeners below hear errors and SIGHUP, which begin a shutdown then only if they are named.
closer.configure({
  timeout: plan.timeout,
  delay: plan.delay,
  errors: ['uncaughtException', 'unhandledRejection'],
  signals: ['SIGINT', 'SIGTERM', 'SIGHUP'],
});
if (plan.hasThread) await once(new Worker(new URL('thread.js', import.meta.url)), 'message');
const scopes = [closer];
for (const { parent, priority } of plan.scopes) scopes.push(scopes[parent].scope({ priority }));

/** Gives a hook's outcome to a callback. */
function callingBack(hook, done) {
  const result = hook();
  if (result) result.then(() => done(), done);
  else done();
}

/** What may be bound in place of a hook. */
const shapes = {
  function: (hook) => hook,
  object: (hook) => ({ close: hook }),
  callback: (hook) => ({ close: (done) => callingBack(hook, done) }),
  client: (hook) => ({ quit: hook, disconnect: fail }),
  // A stream's `final` would come a tick later, and so never at process.exit().
  stream: (hook) =>
    Object.assign(new Writable(), {
      end() {
        callingBack(hook, (error) =>
          error ? this.destroy(error) : Writable.prototype.end.call(this),
        );
      },
    }),
};

plan.listeners.forEach(({ kind, ms }, id) => {
  const done = () => note(`finished listener ${id}`);
  const wait = async () => (await sleep(ms), done());
  const body = {
    logs: done,
    async: wait,
    once: wait,
    chain: () => sleep(ms).then(done),
    exits: () => (done(), exit(0)),
  }[kind];
  let heard = false;
  const listener = () => {
    if (heard) return undefined;
    heard = true;
    note(`told listener ${id}`);
    return body();
  };
  for (const event of ['SIGINT', 'SIGTERM', 'SIGHUP', 'uncaughtException']) {
    process[kind === 'once' ? 'once' : 'on'](event, listener);
  }
});

plan.hooks.forEach(({ scope, kind, ms, released, options, as }, id) => {
  const body = {
    sync: () => {},
    async: () => sleep(ms),
    blocks: () => block(ms),
    prints: () => void process.stdout.write('x'.repeat(200_000)),
    throws: fail,
    rejects: () => sleep(ms).then(fail),
    hangs: hang,
    exits: () => sleep(ms).then(() => (done(), exit(0))),
  }[kind];
  const done = () => note(`finished hook ${id}`);
  const hook = () => {
    note(`called hook ${id}`);
    const result = body();
    return result ? result.then(done) : done();
  };
  const release = scopes[scope % scopes.length].bind(shapes[as](hook), options);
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
  if (kind === 'exit') setTimeout(() => exit(code), ms);
}

process.on('uncaughtExceptionMonitor', (error) =>
  note(error?.code === 'EPIPE' ? 'broken pipe' : 'failure'),
);
setInterval(() => process.stdout.write('working\n'), 5);
note('ready');
