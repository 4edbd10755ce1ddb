// The command `exit-closer`.
import { Family } from './family.js';
import { HELP, readFlags } from './flags.js';
import { judge } from './judge.js';
import { runTrial } from './trial.js';
import { verdict } from './verdict.js';

/**
 * Set when the check itself gets a signal. It then kills the program, and must not judge that end.
 */
let isInterrupted = false;

/** One line on a terminal, which each stage replaces. */
function showStage(stage: string): void {
  const { stderr } = process;
  if (stderr.isTTY && process.env.TERM !== 'dumb')
    stderr.write(`\r\x1b[K${stage.slice(0, (stderr.columns || 80) - 1)}`);
}

async function main(): Promise<number> {
  const asked = readFlags(process.argv.slice(2));
  if (!asked) {
    process.stdout.write(HELP);
    return 0;
  }
  const seen = await runTrial(asked.plan, (stage) => showStage(`${stage} ...`)).finally(() =>
    showStage(''),
  );
  if (isInterrupted) return 2;
  const report = judge(seen);
  process.stdout.write(asked.json ? `${JSON.stringify(report)}\n` : verdict(seen, report));
  return report.ok ? 0 : 1;
}

for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) {
  process.once(signal, async () => {
    isInterrupted = true;
    await Promise.all([...Family.alive].map((family) => family.kill()));
    process.kill(process.pid, signal);
  });
}

/** An error of the check's own says nothing of the program. Its guard kills that. */
function giveUp(error: NodeJS.ErrnoException): void {
  if (!isInterrupted)
    process.stderr.write(`exit-closer: ${error.code ? error.message : error.stack}\n`);
  process.exitCode = 2;
}

process.on('uncaughtException', (error) => (giveUp(error), process.exit()));
main().then((code) => (process.exitCode = code), giveUp);
