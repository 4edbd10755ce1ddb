import { expect } from 'chai';
import { tempFolder } from '../support/cleanup.js';
import { onTerminal, quote } from '../support/program.js';
import { collector, QUIET, scenariosOf } from './support.js';

const start = scenariosOf('neighbours.js');
const SHOW_CURSOR = '\x1b[?25h';

describe('beside an async hook, a package does what it does without us', () => {
  for (const name of [
    'yocto-spinner',
    'async-exit-hook',
    'vite',
    '@sentry/node',
    'close-with-grace',
    'exit-hook',
    'signal-exit',
    'ora',
    'death',
    'node-cleanup',
  ]) {
    for (const end of ['SIGTERM', 'Ctrl+C', 'crash', 'normal']) {
      it(`${name}, at ${end}`, async function () {
        const run = async (CONTROL) => {
          const sentry = await collector();
          const words = [name, end, name === 'vite' ? tempFolder() : sentry.url];
          const env = { ...QUIET, CONTROL, TERM: 'xterm' };
          const program =
            end === 'Ctrl+C'
              ? onTerminal(this, `stty cols 80; exec ${quote(start.command(...words))}`, { env })
              : start.with({ env })(...words);
          if (/SIG|Ctrl/.test(end)) await program.printed('ready');
          if (end === 'SIGTERM') program.kill(end);
          if (end === 'Ctrl+C') program.child.stdin.write('\x03');
          const { stdout, stderr, status } = await program.ended;
          const did = {
            theirs: stdout.includes('theirs'),
            cursor: stdout.includes(SHOW_CURSOR),
            sent: sentry.text().includes('boom'),
          };
          return { did, stdout, stderr, status };
        };
        const [control, ours] = await Promise.all([run('1'), run('')]);
        expect(ours.stdout, ours.stderr).to.include('ours');
        for (const [what, done] of Object.entries(control.did))
          if (done) expect(ours.did[what], what).to.equal(true);
        if (!/SIG|Ctrl/.test(end)) expect(ours.status).to.equal(control.status);
      });
    }
  }
});
