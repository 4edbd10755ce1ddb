import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { buildSync } from 'esbuild';
import { interleave, medians, resultOf, show, start, target } from './harness.js';

const OURS = 'exit-closer';
const PEERS = ['signal-exit', 'close-with-grace', 'exit-hook'];
const fastest = (values, names) => Math.min(...names.map((name) => values[name]));

/** One hook, as a user would write it for each package. The script then prints a line. */
const SCRIPTS = {
  bare: '',
  [OURS]: "import closer from 'exit-closer'; closer.bind(() => {});",
  'signal-exit': "import { onExit } from 'signal-exit'; onExit(() => {});",
  'close-with-grace':
    "import closeWithGrace from 'close-with-grace'; closeWithGrace(async () => {});",
  'exit-hook': "import exitHook from 'exit-hook'; exitHook(() => {});",
  'exit-hook, async':
    "import { asyncExitHook } from 'exit-hook'; asyncExitHook(async () => {}, { wait: 9000 });",
};

export async function script() {
  const cwd = `${import.meta.dirname}/node_modules/.cache`;
  fs.mkdirSync(cwd, { recursive: true });
  const run = (name, ...words) => {
    fs.writeFileSync(`${cwd}/script.mjs`, `${SCRIPTS[name]} console.log('done');`);
    const start = performance.now();
    const { status, stderr, error } = spawnSync(words[0], [...words.slice(1), 'script.mjs'], {
      cwd,
      env: {},
    });
    if (status !== 0) throw error ?? new Error(`${name}: ${stderr}`);
    return { ms: performance.now() - start, stderr: String(stderr) };
  };
  const names = Object.keys(SCRIPTS);
  show(
    'A whole script that has one hook and prints a line',
    'ms',
    medians(await interleave(names, 101, (name) => run(name, process.execPath).ms)),
  );

  const counter = [
    '/usr/bin/valgrind',
    '--tool=callgrind',
    '--callgrind-out-file=/dev/null',
    process.execPath,
  ];
  const steady = ['--predictable', '--hash-seed=1', '--random-seed=1'];
  const count = (name, ...flags) =>
    /Collected : (\d+)/.exec(run(name, ...counter, ...steady, ...flags).stderr)[1] / 1e6;
  const millions = Object.fromEntries(names.map((name) => [name, count(name)]));
  show('The same, in instructions', 'million', millions);
  target('ratio to bare', millions[OURS] / millions.bare, 1.25);

  const kilobytes = {};
  const bundled = {};
  for (const name of names) {
    const stdin = { contents: SCRIPTS[name], resolveDir: cwd };
    const options = { stdin, bundle: true, minify: true, platform: 'node', write: false };
    // close-with-grace is CommonJS, and requires a module of Node's.
    const format = name === 'close-with-grace' ? 'cjs' : 'esm';
    const [{ text }] = buildSync({ ...options, format }).outputFiles;
    kilobytes[name] = Buffer.byteLength(text) / 1000;
    if (name !== OURS) continue;
    SCRIPTS.bundled = text;
    bundled[name] = count('bundled');
  }
  show('The same, bundled and minified', 'kB', kilobytes);
  target('in kB', kilobytes[OURS], 120);
  show('The bundled script, in instructions', 'million', bundled);
  console.log(`  ratio to bare: ${(bundled[OURS] / millions.bare).toFixed(3)}`);

  const preloads = ['exit-closer', 'exit-closer/auto'];
  const preloaded = Object.fromEntries(
    preloads.map((entry) => [entry, count('bare', '--require', entry)]),
  );
  show('The bare script under --require, in instructions', 'million', preloaded);
  target('ratio of auto to the plain import', preloaded[preloads[1]] / preloaded[OURS], 1);
}

export async function load() {
  for (const file of ['import.js', 'require.cjs']) {
    const ms = medians(await interleave([OURS, ...PEERS], 101, (name) => resultOf(file, name)));
    show(`Import and first hook, by ${file.split('.')[0]}`, 'ms', ms);
    if (file === 'import.js') target('ratio to signal-exit', ms[OURS] / ms['signal-exit'], 1.27);
  }
}

export async function sigterm() {
  for (const [hook, stdout] of [
    ['async', 'unused'],
    ['async', 'used'],
    ['sync', 'unused'],
  ]) {
    const samples = await interleave([OURS, ...PEERS], 101, async (name) => {
      const program = start('sigterm.js', name, stdout, hook);
      await program.next();
      await new Promise((resolve) => setTimeout(resolve, 10));
      const sent = performance.now();
      program.child.kill('SIGTERM');
      return (await program.ended) - sent;
    });
    const ms = medians(samples);
    show(`SIGTERM to the process's end, one ${hook} hook, process.stdout ${stdout}`, 'ms', ms);
    if (hook === 'async')
      target('ratio to the fastest peer that awaits', ms[OURS] / fastest(ms, PEERS.slice(1)), 1.1);
  }
}

export async function following() {
  for (const [load, title] of Object.entries({
    logs: '3 million awaits after SIGTERM, beside a handler that only logs',
    abort: 'The same, beside an empty abort listener',
    sockets: 'A handler with 20,000 awaits, beside 500 idle sockets',
  })) {
    const samples = await interleave(['plain Node', OURS], 11, (name) =>
      resultOf('following.js', load, name),
    );
    const ms = medians(samples, (sample) => sample.ms);
    show(`${title}: CPU`, 'ms', ms);
    show(
      'and peak memory',
      'MB',
      medians(samples, (sample) => sample.mb),
    );
    if (load === 'sockets') target('in ms', ms[OURS], 300);
    else target('ratio to plain Node', ms[OURS] / ms['plain Node'], 1.2);
  }
}

export async function churn() {
  const ns = medians(
    await interleave([OURS, `${OURS} busy`, ...PEERS], 21, (name) => resultOf('churn.js', name)),
  );
  show('Add and release, beside 1,000 live ones', 'ns', ns);
  target('ratio of bind to exit-hook', ns[OURS] / ns['exit-hook'], 1.1);
}

export async function tracked() {
  const ns = medians(
    await interleave(['track', 'tracked'], 11, (name) => resultOf('tracked.js', name)),
  );
  show('An awaited call of an async function, as work', 'ns', ns);
  target('what tracked adds, in ns', ns.tracked - ns.track, 100);
}

export async function scale() {
  for (const [priorities, title] of [
    [100, '100 priorities'],
    [2 ** 30, 'each with its own priority'],
  ]) {
    const samples = await interleave(['100000', '1000000'], 7, (count) =>
      resultOf('scale.js', count, priorities),
    );
    for (const [field, unit] of [
      ['ms', 'ms'],
      ['mb', 'MB'],
    ]) {
      const values = medians(samples, (sample) => sample[field]);
      show(`Hooks bound and run, ${title}`, unit, values);
      target('ratio', values[1000000] / values[100000], 12);
    }
  }
}
