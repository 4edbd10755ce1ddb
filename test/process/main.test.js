import fs from 'node:fs';
import { expect } from 'chai';
import { tempFolder } from '../support/cleanup.js';
import { fixture } from '../support/program.js';

const start = fixture('test/process/fixtures/main.js');

describe('a main that takes the signal', () => {
  for (const how of ['checks', 'passes', 'quotes', 'holds', 'holdsLate']) {
    it(`lets main end before the hooks, as a quiet stop (${how})`, async () => {
      expect(await start('waits', how).stop('SIGINT')).to.deep.include({
        status: 'SIGINT',
        lines: ['ready', 'finally', 'cleanup SIGINT'],
        stderr: '',
      });
    });
  }

  it('resolves hold() with the report so far', async () => {
    expect((await start('holdReport').stop()).lines).to.eql(['ready', 'SIGTERM true']);
  });

  for (const [how, status] of Object.entries({
    returns: 0,
    forceExit: 3,
    fatal: 1,
    stuck: 13,
    close: 0,
    idle: 0,
    closeInTask: 0,
    done: 0,
  })) {
    it(`does not wait for itself (${how})`, async () => {
      const program = await start('endsItself', how).ended;
      expect(program.status).to.equal(status);
      expect(program.lines.at(-1)).to.match(/^cleanup/);
      expect(program.stderr).not.to.include('timed out');
    });
  }

  it('waits for a main that only its signal can wake, once the event loop has emptied', async () => {
    expect((await start('endsItself', 'wakes').ended).lines).to.eql(['saved', 'cleanup end']);
  });

  for (const logging of [true, false]) {
    it(`fails with an error after the signal, as a task does (logging: ${logging})`, async () => {
      const { status, lines, stderr } = await start('failsLate', logging).stop();
      expect({ status, lines }).to.eql({ status: 1, lines: ['ready', 'onError main'] });
      expect(stderr.startsWith('exit-closer: main failed: Error: disk full')).to.equal(logging);
    });
  }

  it('says to pass the signal on if main overruns', async () => {
    const { status, stderr } = await start('overruns').stop();
    expect(status).to.equal(1);
    expect(stderr).to.match(
      /timed out .*: main \(.*main\.js:\d+:\d+\)\nPass its signal on.*signal\.aborted/,
    );
  });

  it('does not start main during a shutdown, and says so', async () => {
    const { lines, stderr } = await start('tooLate').ended;
    expect(lines).to.eql([]);
    expect(stderr).to.include('main is not started');
  });
});

describe('whether a shutdown waits for main', () => {
  for (const [how, isAwaited] of Object.entries({
    ignores: false,
    hasDefault: false,
    readsSignal: true,
    signalWasRead: true,
    waitTrue: true,
    waitFalse: false,
    otherAwaitsDone: true,
  })) {
    it(`${isAwaited ? 'it does' : 'it does not'} (${how})`, async () => {
      const { lines } = await start('awaited', how).stop();
      expect(lines).to.eql(['ready', ...(isAwaited ? ['main done'] : []), 'cleanup SIGTERM']);
    });
  }

  it('leaves a parameter its default', async () => {
    expect((await start('plain').ended).lines).to.eql(['default']);
  });
});

describe('giving up', () => {
  it('forceExit(0) names the work that it drops, and fails', async () => {
    const { status, stderr } = await start('drops').ended;
    expect(status).to.equal(1);
    expect(stderr)
      .to.include('dropped work in flight: upload.')
      .and.not.to.match(/caller|stops/);
  });

  it('lets work save what it has before the hooks', async () => {
    expect((await start('unwinds').stop()).lines).to.eql(['ready', 'saved', 'cleanup SIGTERM']);
  });

  it('at a second Ctrl+C, still awaits the hooks that are left', async () => {
    const file = `${tempFolder()}/state`;
    const program = start('forced', file);
    await program.printed('ready');
    const timer = setInterval(() => program.child.kill('SIGINT'), 100);
    await program.printed('forced by', 'stderr');
    clearInterval(timer);
    expect((await program.ended).status).to.equal(1);
    expect(fs.readFileSync(file, 'utf8')).to.equal('whole');
  });
});

describe('Ctrl+C during a synchronous child', () => {
  for (const how of ['spawnSync', 'execSync', 'inMain']) {
    it(`is followed by the hooks, and by no other step (${how})`, async () => {
      const program = start('syncChild', how);
      await program.printed('ready');
      program.killGroup('SIGINT');
      expect(await program.ended).to.deep.include({
        status: 'SIGINT',
        lines: ['ready', 'cleanup SIGINT'],
        stderr: '',
      });
    });
  }
});

describe("a task's error that quotes the reason of a signal", () => {
  it('is a stop once its own signal has aborted', async () => {
    expect(await start('taskQuotes', 'own').stop()).to.include({ status: 'SIGTERM', stderr: '' });
  });

  it('is a failure before that', async () => {
    expect((await start('taskQuotes', 'other').ended).status).to.equal(1);
  });
});
