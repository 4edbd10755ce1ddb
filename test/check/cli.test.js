import { expect } from 'chai';
import { command, eventually, onTerminal, Program, quote } from '../support/program.js';
import { server, watchPids } from './support.js';

const wordsOf = (...args) => command('dist/cli.mjs', ...args);
const run = (...args) => new Program(wordsOf('check', ...args)).ended;

describe('exit-closer check', () => {
  it('passes with 0, and draws the steps', async () => {
    const { status, stdout, stderr } = await run('--', ...server('tracks'));
    expect({ status, stderr }).to.eql({ status: 0, stderr: '' });
    expect(stdout).to.match(/✓ no request lost.*3 × work +·*█+.*hook database +·*█+.*PASS\n$/s);
  });

  for (const [title, args, advice] of [
    ['a bare server', server('bare'), /✗ requests lost.*exit-closer\/auto.*import 'exit-closer'/s],
    ['a machine that stalls it', server('stallsTheCheck'), /✗ requests lost.*stood still/s],
    ['a shell', ['sh', '-c', `${quote(server('graceful'))}; true`], /✗ processes left.*exec node/s],
    ['a child', server('leaves'), /sleep \(pid \d+\).*closer\.bind\(child\)/s],
    ['a failed hook', server('fails'), /✗ exit code 1\n.*database failed: Error: disk full/],
    ['a hook that hangs', ['--grace=2500', ...server('hangs')], /SIGKILL.*database.*unfinished/s],
  ]) {
    it(`fails with 1, and says what to do about ${title}`, async () => {
      const { status, stdout } = await run(...args);
      expect(stdout)
        .to.match(advice)
        .and.to.match(/FAIL\n$/);
      expect(status).to.equal(1);
    });
  }

  it('prints one object with --json, and nothing else', async () => {
    const { status, stdout } = await run(
      '--json',
      '--signal',
      'term',
      '--ready',
      'jobs',
      '--',
      ...server('worker'),
    );
    expect(JSON.parse(stdout)).to.include({ ok: true, lost: 0, status: 0 });
    expect(status).to.equal(0);
  });

  for (const [args, message] of [
    [['--grace', 'soon', '--', 'true'], '--grace must be'],
    [['--clients', '0', '--', 'true'], '--clients must be'],
    [['--start-timeout=-1', '--', 'true'], '--start-timeout must be'],
    [['--signal', 'SIGNOPE', '--', 'true'], '--signal must be'],
    [['--url', 'localhost:3000', '--', 'true'], '--url must be'],
    [['--url'], '--url'],
    [['--nope', '--', 'true'], 'unknown option --nope'],
    [['--'], 'no program'],
    [['--json', '--', ...server('crashes')], 'no settings'],
  ]) {
    it(`gives 2, and says: ${message}`, async () => {
      const { status, stdout, stderr } = await run(...args);
      expect({ status, stdout }).to.eql({ status: 2, stdout: '' });
      expect(stderr).to.include(message);
    });
  }

  it('has examples in its help', async () => {
    const { status, stdout } = await run('--help');
    expect(status).to.equal(0);
    expect(stdout).to.include('exit-closer check -- node server.js');
  });

  for (const NO_COLOR of [undefined, '1']) {
    it(`shows its progress on one line of a terminal, ${NO_COLOR ? 'without' : 'with'} colour`, async function () {
      const words = wordsOf('check', '--ready', 'jobs', ...server('worker'));
      const env = { NO_COLOR, TERM: 'xterm' };
      const { stdout } = await onTerminal(this, `exec ${quote(words)}`, { env }).ended;
      expect(stdout.split('\n')[0]).to.include('starting').and.to.include('waiting for the end');
      expect(stdout.includes('\x1b[32m')).to.equal(!NO_COLOR);
    });
  }

  for (const signal of ['SIGINT', 'SIGKILL']) {
    it(`leaves nothing running when it gets ${signal} itself`, async () => {
      const { env, all, alive } = watchPids();
      const program = new Program(wordsOf('check', '--ready', 'never', ...server('leaves')), {
        env,
      });
      await eventually(() => all().length === 2);
      program.killGroup(signal);
      expect(await program.ended).to.include({ status: signal, stdout: '' });
      if (signal === 'SIGKILL') await eventually(() => alive().length === 0);
      expect(alive()).to.eql([]);
    });
  }
});
