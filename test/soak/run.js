// npm run soak -- [count] [first seed]
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { planOf } from './plan.js';

const VICTIM = fileURLToPath(new URL('victim.js', import.meta.url));
const AT_ONCE = 4;
/** The grace for output, and room for a busy machine. */
const SLACK = 2500;

async function runOnce(seed, plan) {
  const child = spawn(process.execPath, [VICTIM, seed], {
    stdio: ['ignore', 'pipe', 'pipe', 'pipe'],
  });
  const timers = [];
  const result = { events: '', printed: 0, hung: false };
  const killAfter = (ms) => setTimeout(() => (result.hung = child.kill('SIGKILL')), ms);

  function hit({ kind, signal }) {
    if (kind === 'signal') child.kill(signal);
    if (kind === 'pipe') for (const stream of [child.stdout, child.stderr]) stream.destroy();
    timers.push(killAfter(plan.delay + plan.timeout + SLACK));
  }

  timers.push(killAfter(30_000));
  child.stdout.on(
    'data',
    (chunk) => (result.printed += String(chunk).replace(/[^x]+/g, '').length),
  );
  child.stderr.resume();
  child.stdio[3].on('data', (chunk) => (result.events += chunk));
  child.stdio[3].once('data', () =>
    timers.push(...plan.faults.map((fault) => setTimeout(hit, fault.ms, fault))),
  );
  const [code, signal] = await once(child, 'close');
  timers.forEach(clearTimeout);
  return { ...result, events: result.events.split('\n'), status: signal ?? code };
}

/** What is wrong with a run, if anything. */
function* judge({ hooks, work, listeners, faults, hasThread }, { events, status, hung, printed }) {
  const count = (event) => events.filter((each) => each === event).length;
  const has = (kind) => faults.some((fault) => fault.kind === kind);
  if (hung) yield 'hung past its deadline';
  for (const [id, { released }] of hooks.entries()) {
    const calls = count(`called hook ${id}`);
    if (calls !== (released ? 0 : 1)) yield `hook ${id} was called ${calls} times`;
  }

  const exit = events.find((event) => event.startsWith('exit'));
  const joined = events.find((event) => event.startsWith('join'));
  if (exit === 'exit 3' && status !== 3) yield 'lost the code of process.exit(3)';
  if (status === 1 || status === 3) {
    const live = [...hooks.filter((hook) => !hook.released), ...work];
    const repeats = faults.filter((fault) => fault.kind === 'signal').length > 1;
    const excuse =
      count('failure') ||
      count('broken pipe') ||
      exit === 'exit 3' ||
      count('join 3') ||
      repeats ||
      live.some(({ kind }) => kind === 'hangs');
    if (!excuse) yield 'failed for no reason';
    return;
  }

  // After a signal, a broken pipe is part of the stop. Before one, a listener may answer it with exit(0).
  const isAnswered = exit === 'exit 0' && listeners.some(({ kind }) => kind === 'exits');
  if (count('failure') || (count('broken pipe') && status === 0 && !isAnswered))
    yield 'reported success after a failure';
  if (
    status === 0
      ? !exit && !joined
      : !faults.some(({ signal }) => has('signal') && signal === status)
  ) {
    yield 'ended with a status that nothing asked for';
  }
  if (exit) return;
  for (const [id, { released }] of hooks.entries()) {
    if (!released && !count(`finished hook ${id}`))
      yield `reported success with hook ${id} unfinished`;
  }
  if (hasThread && !count('thread closed')) yield "the thread's hook did not finish";
  // An exit or a second signal ends that wait, and is no failure once the hooks are done.
  const signals = faults.filter((fault) => fault.kind === 'signal').length;
  for (const id of signals > 1 || joined ? [] : listeners.keys()) {
    if (count(`told listener ${id}`) > count(`finished listener ${id}`))
      yield `listener ${id} was cut off`;
  }
  const beforeHooks = events.slice(
    0,
    events.findIndex((event) => event.startsWith('called')) >>> 0,
  );
  for (const id of work.keys()) {
    if (!beforeHooks.includes(`finished work ${id}`))
      yield `work ${id} did not finish before the hooks`;
  }
  const due = 200_000 * hooks.filter(({ kind, released }) => kind === 'prints' && !released).length;
  if (!has('pipe') && !joined && printed !== due) yield `printed ${printed} of ${due} bytes`;
}

const [total = 1000, first = 1] = process.argv.slice(2).map(Number);
if (!(Number.isInteger(total) && total > 0 && Number.isInteger(first))) {
  throw new Error('usage: npm run soak -- [count] [first seed]');
}
const seeds = Array.from({ length: total }, (_, at) => String(first + at)).values();
const statuses = {};
let failed = 0;

async function worker() {
  for (const seed of seeds) {
    const plan = planOf(seed);
    const result = await runOnce(seed, plan);
    const problems = [...judge(plan, result)];
    statuses[result.status] = (statuses[result.status] ?? 0) + 1;
    if (problems.length === 0) continue;
    failed++;
    console.log(`seed ${seed}: ${problems.join('; ')}. To repeat it: npm run soak -- 1 ${seed}`);
    console.log(JSON.stringify({ plan, ...result }));
  }
}

await Promise.all(Array.from({ length: AT_ONCE }, worker));
console.log('statuses:', JSON.stringify(statuses));
console.log(`soak: ${total - failed} passed, ${failed} failed`);
process.exitCode = failed ? 1 : 0;
