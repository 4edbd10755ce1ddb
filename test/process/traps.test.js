import fs from 'node:fs';
import { expect } from 'chai';
import { tempFolder } from '../support/cleanup.js';
import { asPid1, fixture, onTerminal, quote } from '../support/program.js';

const start = fixture('test/process/fixtures/traps.js');

describe('traps', () => {
  for (const [title, blockFor] of [
    ['at once', 0],
    ['late, behind a blocking hook', 400],
  ]) {
    it(`takes an echo of Ctrl+C for the same signal when it is delivered ${title}`, async () => {
      const { status, lines, stderr } = await start('echo', blockFor).stop('SIGINT');
      expect({ status, lines, stderr }).to.eql({
        status: 'SIGINT',
        lines: ['ready', 'cleanup SIGINT'],
        stderr: '',
      });
    });
  }

  it('lets SIGTERM force nothing during the cleanup after a crash', async () => {
    const { status, lines, stderr } = await start('crashThenSignal').stop();
    expect({ status, lastLine: lines.at(-1) }).to.eql({ status: 1, lastLine: 'cleanup error' });
    expect(stderr).not.to.include('forced');
  });

  it('delivers a signal that came during the last synchronous work', async () => {
    const { status, lines } = await start('signalInSyncWork').ended;
    expect({ status, lines }).to.eql({ status: 'SIGTERM', lines: ['cleanup SIGTERM'] });
  });

  it('delivers a signal that came during the last synchronous hook', async () => {
    expect((await start('signalInLastHook').ended).status).to.equal('SIGTERM');
  });

  for (const ok of [0, 5]) {
    it(`keeps Node's 13 for an unsettled top-level await, with exitCodes.ok ${ok}`, async () => {
      const { status, lines } = await start('unsettled', ok).ended;
      expect({ status, lines }).to.eql({ status: 13, lines: ['cleanup end'] });
    });
  }

  it('ends at the deadline when a hook leaves a timer open after a normal end', async () => {
    const { status, stderr } = await start('leftOpen').ended;
    expect(status).to.equal(0);
    // Bun and Deno do not list what is open.
    const what = process.env.TEST_RUNTIME ? '' : 'a timer';
    expect(stderr).to.match(RegExp(`^exit-closer: .* held by ${what}.*\n$`));
  });

  it('ends at a signal while it waits for Node to finish', async () => {
    expect((await start('signalWhileLeftOpen').stop()).status).to.equal('SIGTERM');
  });

  for (const how of ['end', 'forceExit', 'checked', 'signal', 'corked']) {
    it(`delivers megabytes of piped output whole (${how})`, async () => {
      const { status, stdout, stderr } = await start('output', how).ended;
      expect(stdout.length).to.eql(5 << 20);
      expect(stderr.length).to.eql(1 << 20);
      expect(status).to.equal(how === 'signal' ? 'SIGTERM' : 0);
    });
  }

  it('delivers corked output to a file', async () => {
    const file = `${tempFolder()}/out`;
    const descriptor = fs.openSync(file, 'w');
    await start.with({ stdio: ['ignore', descriptor, 'ignore'] })('corkedLine').ended;
    fs.closeSync(descriptor);
    expect(fs.readFileSync(file, 'utf8')).to.equal('kept\n');
  });

  it('does not make stdout or stderr only in order to exit', async () => {
    expect(await start('silent').ended).to.deep.include({ status: 0, lines: [], stderr: '' });
  });

  it("warns when the program's own process.exit() cuts off output", async () => {
    const program = start('exitWithOutput');
    program.child.stdout.pause();
    await program.printed('process.exit() cuts off pending output', 'stderr');
  });

  it('gives up on a reader that stalls, and calls the lost output a failure', async () => {
    const program = start('stalledReader');
    program.child.stdout.pause();
    expect(await program.exited).to.equal(1);
    await program.printed('output timed out', 'stderr');
  });

  for (const how of ['hook', 'exit']) {
    it(`runs 'exit' listeners and signal-exit's once before a death by signal (${how})`, async () => {
      const { status, lines } = await start('exitListeners', how).stop();
      expect(status).to.equal('SIGTERM');
      expect(lines.filter((line) => line !== 'hook')).to.have.members([
        'ready',
        'own signal listener',
        'early listener',
        'exit listener 143',
        'signal-exit',
      ]);
    });
  }

  it('never leaves signal-exit as the only listener', async () => {
    const { status, lines } = await start('signalExitAlone').stop();
    expect({ status, lines }).to.eql({
      status: 'SIGTERM',
      lines: ['ready', 'cleanup SIGTERM', 'signal-exit'],
    });
  });

  for (const how of ['end', 'close']) {
    it(`fails, and still ends, when an 'exit' listener throws (${how})`, async () => {
      const { status, stderr } = await start('exitListenerThrows', how).ended;
      expect(status).to.equal(1);
      expect(stderr).to.include('boom');
    });
  }

  it('takes the terminal out of raw mode before a death by signal', async function () {
    const { stdout } = await onTerminal(this, `${quote(start.command('raw'))}; echo $?; stty -a`)
      .ended;
    expect(stdout)
      .to.match(/^143\s/m)
      .and.to.match(/ icanon/)
      .and.to.match(/ echo /);
  });

  it('exits with 128 + the number as PID 1', async function () {
    const program = asPid1(this, start.command('pid1'));
    await program.printed('ready');
    program.killGroup('SIGTERM');
    const { status, lines } = await program.ended;
    expect({ status, lines }).to.eql({ status: 143, lines: ['pid 1', 'ready', 'cleanup SIGTERM'] });
  });

  for (const logger of ['default', 'own']) {
    it(`finishes cleanup and ends when the ${logger} logger writes to a closed pipe`, async () => {
      const file = `${tempFolder()}/events`;
      const program = start('closedPipe', file, logger);
      await program.printed('ready');
      program.child.stdout.destroy();
      program.child.stderr.destroy();
      program.openGate();
      expect(await program.exited).to.equal(1);
      expect(fs.readFileSync(file, 'utf8')).to.equal('EPIPE\ncleanup\n');
    });
  }

  it('breaks any other loop of a logger that causes uncaught errors', async () => {
    const { status, lines } = await start('loggerLoop').ended;
    expect({ status, lines }).to.eql({ status: 1, lines: ['cleanup error'] });
  });

  for (const kind of [
    'null',
    'undefined',
    'getters',
    'rejectedGetters',
    'hookGetters',
    'fatalGetters',
  ]) {
    it(`logs an odd thrown value and fails (${kind})`, async () => {
      const { status, stdout, stderr } = await start('odd', kind).ended;
      expect(status).to.equal(1);
      expect(stdout).to.match(/^cleanup \w+\n$/);
      expect(stderr).to.match(
        /etters/.test(kind) ? /cannot be read|Error/ : new RegExp(`: ${kind}\n`),
      );
    });
  }
});
