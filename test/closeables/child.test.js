import fs from 'node:fs';
import { Writable } from 'node:stream';
import { expect } from 'chai';
import { afterTest, tempFolder } from '../support/cleanup.js';
import {
  command,
  eventually,
  fixture,
  isAlive,
  needs,
  needsProc,
  onTerminal,
  Program,
  quote,
} from '../support/program.js';
import { testScope } from '../support/scope.js';

const parent = fixture('test/closeables/fixtures/parent.js');
const server = (how) => quote(command('test/closeables/fixtures/child.js', how));

/** Starts a parent whose shell runs `line`, and gives the pid of the server in it. */
async function family(line, options) {
  const program = parent(line, JSON.stringify(options ?? {}));
  const pid = Number((await program.printed(/ready (\d+)/))[1]);
  afterTest(() => isAlive(pid) && process.kill(pid, 'SIGKILL'));
  return { program, pid };
}

// macOS is asked through `ps`, which Linux has too.
for (const platform of ['linux', 'darwin']) {
  describe(`bind with a child that has children (${platform})`, () => {
    beforeEach(function () {
      needs(this, 'ps', '-p', '1');
      if (platform === 'linux') needsProc(this);
    });

    for (const [title, line] of [
      ['a shell', () => `${server('cleans')}; true`],
      ['a shell in a shell', () => `sh -c ${quote([`${server('cleans')}; true`])}; true`],
      ['npm run', () => `exec npm run --silent --prefix ${scriptFolder()} dev`],
    ]) {
      it(`asks what ${title} leaves behind, and waits for it`, async () => {
        const { program } = await family(line(), { platform });
        const { status, lines } = await program.stop();
        expect({ status, lines: lines.slice(1) }).to.eql({
          status: 'SIGTERM',
          lines: ['child cleaned up', 'next hook'],
        });
      });
    }

    it('lets the child stop its own first', async () => {
      const line = `trap 'sleep 0.4; kill -0 $! && echo untouched; exit' TERM; ${server('plain')} & wait`;
      const { program, pid } = await family(line, { platform });
      expect((await program.stop()).lines.slice(1)).to.eql(['untouched', 'next hook']);
      expect(isAlive(pid)).to.equal(false);
    });

    it('kills what is left when the time is up', async () => {
      const { program } = await family(`${server('stubborn')}; true`, { platform, timeout: 200 });
      // The output ends only when the server has gone.
      expect((await program.stop()).status).to.equal(1);
    });

    it("spares one that has left the child's session", async function () {
      needs(this, 'setsid', 'true');
      const { program, pid } = await family(`setsid ${server('plain')} & wait`, { platform });
      program.kill('SIGTERM');
      expect(await program.exited).to.eql('SIGTERM');
      expect(isAlive(pid)).to.eql(true);
    });

    it('asks them all at process.exit()', async () => {
      const { program } = await family(`${server('cleans')}; true`, { platform });
      expect((await program.stop('SIGUSR2')).lines.at(-1)).to.equal('child cleaned up');
    });
  });
}

function scriptFolder() {
  const folder = tempFolder();
  const scripts = { dev: `${server('cleans')}; true` };
  fs.writeFileSync(`${folder}/package.json`, JSON.stringify({ scripts }));
  fs.writeFileSync(`${folder}/.npmrc`, 'update-notifier=false\n');
  return folder;
}

describe('bind with a child', () => {
  for (const [title, first] of [
    ['', ''],
    [', though a daemon holds the pipe', 'setsid sleep 100 & echo $! >&2;'],
  ]) {
    it(`waits until its last output has reached a slow reader${title}`, async function () {
      if (first) needs(this, 'setsid', 'true');
      const line = `${first} trap 'seq 20000; exit' TERM; echo ready >&2; while :; do sleep 0.02; done`;
      const program = new Program(['sh', '-c', line], { stdio: ['ignore', 'pipe', 'pipe'] });
      const [, daemon] = await program.printed(/(\d*)\s*ready/, 'stderr');
      afterTest(() => daemon && process.kill(Number(daemon)));
      let text = '';
      const write = (chunk, _, done) => setTimeout(() => done(void (text += chunk)), 20);
      program.child.stdout.pipe(new Writable({ write, highWaterMark: 1 }));
      const { scope } = testScope();
      scope.bind(program.child);
      const { ok } = await scope.close();
      expect({ ok, lines: text.split('\n').length - 1 }).to.eql({ ok: true, lines: 20_000 });
    });
  }

  it("on Windows runs the system's taskkill, and kills the child itself if that hangs", async () => {
    // To Linux, the backslashes are part of a file's name.
    const SystemRoot = `${tempFolder()}/Windows`;
    const script = '#!/bin/sh\necho "$@" >"$SystemRoot.log"\nexec sleep 100\n';
    fs.writeFileSync(`${SystemRoot}\\System32\\taskkill.exe`, script, { mode: 0o755 });
    const program = parent.with({ env: { SystemRoot } })(
      `exec ${server('plain')}`,
      '{ "platform": "win32" }',
    );
    const [, pid] = await program.printed(/ready (\d+)/);
    const { status, lines } = await program.stop();
    expect({ status, last: lines.at(-1) }).to.eql({ status: 143, last: 'next hook' });
    expect(fs.readFileSync(`${SystemRoot}.log`, 'utf8')).to.equal(`/pid ${pid} /t /f\n`);
  });

  it('whose turn comes when the time is up kills it', async () => {
    const program = new Program(command('test/closeables/fixtures/child.js', 'stubborn'));
    await program.printed('ready');
    const { scope } = testScope({ timeout: 0 });
    scope.bind(program.child);
    await scope.close();
    expect(await program.exited).to.equal('SIGKILL');
  });

  for (const platform of [undefined, 'darwin']) {
    it(`that is detached ends the orphans of its session too (${platform ?? 'here'})`, async () => {
      const line = `(${server('plain')} &); sleep 100`;
      const { program, pid } = await family(line, { detached: true, platform });
      await program.stop();
      expect(await eventually(() => !isAlive(pid))).to.equal(true);
    });
  }

  it('warns if the list of processes cannot be had, and still stops the child', async () => {
    const bin = tempFolder();
    fs.writeFileSync(`${bin}/ps`, '#!/bin/sh\nexit 1\n', { mode: 0o755 });
    const start = parent.with({ env: { PATH: `${bin}:${process.env.PATH}` } });
    const { status, stderr } = await start(
      `exec ${server('plain')}`,
      '{ "platform": "darwin" }',
    ).stop();
    expect(status).to.equal('SIGTERM');
    expect(stderr).to.match(/^exit-closer: .* what it has started cannot be found: .*\bps\b.*\n$/);
  });

  for (const [what, before, after, platform] of [
    ['it', 'exec', ''],
    ['the server of its shell', '', '; true'],
    ['the server of its shell, as ps shows it,', '', '; true', 'darwin'],
  ])
    it(`that has had the Ctrl+C too leaves ${what} to finish its cleanup`, async function () {
      // The first hook outlasts the time in which the child would take a second signal for an echo.
      const words = parent.command(
        `${before} ${server('cleans')}${after}`,
        JSON.stringify({ wait: 350, platform }),
      );
      const program = onTerminal(this, `exec ${quote(words)}`);
      await program.printed('ready');
      program.child.stdin.write('\x03');
      const { status, stdout } = await program.ended;
      expect(status).to.equal(130);
      expect(stdout)
        .to.match(/child cleaned up\s+next hook/)
        .and.not.to.include('forced');
    });

  it('that has not had our SIGINT still gets SIGTERM, with no failure', async () => {
    const { program } = await family(`exec ${server('cleans')}`);
    const { status, lines } = await program.stop('SIGINT');
    expect({ status, lines: lines.slice(1) }).to.eql({
      status: 'SIGINT',
      lines: ['child cleaned up', 'next hook'],
    });
  });
});

describe('bound children', () => {
  const start = fixture('test/closeables/fixtures/family.js');

  for (const [line, signal] of [
    ['echo; exec sleep 100', 'SIGINT'],
    ['sleep 100 & echo; wait', 'SIGTERM'],
  ]) {
    it(`all get SIGTERM in turn, though they are 150 (${line}, at ${signal})`, async () => {
      const program = await start('many', line).stop(signal);
      expect(program).to.deep.include({
        status: signal,
        lines: ['ready', '["SIGTERM"]'],
        stderr: '',
      });
    });
  }

  for (const whom of ['killGroup', 'kill']) {
    it(`finish their job if they are forked and have the package (${whom})`, async () => {
      const program = start('forks');
      await program.printed('ready');
      program[whom]('SIGTERM');
      expect(await program.ended).to.deep.include({
        status: 'SIGTERM',
        lines: ['ready', 'job done'],
        stderr: '',
      });
    });
  }

  describe("of the phase 'drain'", () => {
    const WHOLE = ['stopping true', 'stopped', 'hook'];

    for (const how of ['signal', 'delay']) {
      it(`end the task that awaits them (${how})`, async () => {
        const program = await start('awaitsChild', how).stop();
        expect(program).to.deep.include({
          status: 'SIGTERM',
          lines: ['ready', ...WHOLE],
          stderr: '',
        });
      });
    }

    for (const how of ['checked', 'forceExit']) {
      it(`are awaited before the hooks (${how})`, async () => {
        expect(await start('awaitsChild', how).ended).to.deep.include({
          status: 0,
          lines: WHOLE,
          stderr: '',
        });
      });
    }

    it('are called first at process.exit(), and named as not awaited', async () => {
      const { lines, stderr } = await start('awaitsChild', 'exit').ended;
      expect(lines).to.eql(['stopping true', 'hook']);
      expect(stderr).to.include('not awaited: hook #3');
    });
  });
});
