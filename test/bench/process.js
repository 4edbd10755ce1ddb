import { interleave, medians, resultOf, show, start, target } from './harness.js';

const OURS = 'exit-closer';
const PEERS = ['signal-exit', 'close-with-grace', 'exit-hook'];
const fastest = (values, names) => Math.min(...names.map((name) => values[name]));

export async function load() {
  for (const file of ['import.js', 'require.cjs']) {
    const ms = medians(
      await interleave([OURS, ...PEERS, 'floor'], 101, (name) => resultOf(file, name)),
    );
    show(`Import and first hook, by ${file.split('.')[0]}`, 'ms', ms);
    target('ratio to the fastest peer', ms[OURS] / fastest(ms, PEERS), 1);
  }
}

export async function sigterm() {
  for (const stdout of ['unused', 'used']) {
    const samples = await interleave([OURS, ...PEERS], 101, async (name) => {
      const program = start('sigterm.js', name, stdout);
      await program.next();
      await new Promise((resolve) => setTimeout(resolve, 10));
      const sent = performance.now();
      program.child.kill('SIGTERM');
      return (await program.ended) - sent;
    });
    const ms = medians(samples);
    show(`SIGTERM to the process's end, one async hook, process.stdout ${stdout}`, 'ms', ms);
    target('ratio to the fastest peer that awaits', ms[OURS] / fastest(ms, PEERS.slice(1)), 1);
    target('ratio to signal-exit', ms[OURS] / ms['signal-exit'], 1.2);
  }
}

export async function churn() {
  const ns = medians(
    await interleave([OURS, `${OURS} busy`, ...PEERS, 'floor'], 21, (name) =>
      resultOf('churn.js', name),
    ),
  );
  show('Add and release, beside 1,000 live ones', 'ns', ns);
  target('ratio of bind to exit-hook', ns[OURS] / ns['exit-hook'], 1);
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
