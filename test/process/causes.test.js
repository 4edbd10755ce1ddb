import { expect } from 'chai';
import { fixture } from '../support/program.js';

const start = fixture('test/process/fixtures/causes.js');

describe('what begins a shutdown', () => {
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGUSR2']) {
    it(`${signal}: awaits cleanup in silence, then dies by that signal`, async () => {
      const { status, lines, stderr } = await start('wait').stop(signal);
      expect({ status, lines, stderr }).to.eql({
        status: signal,
        lines: ['ready', `cleanup ${signal}`],
        stderr: '',
      });
    });
  }

  for (const [title, scenario, expected, code = 0] of [
    ['an empty event loop', 'end', ['cleanup end']],
    ['close(), with a timer open', 'close', ['ready', 'cleanup close']],
    ['closeOn()', 'closeOn', ['ready', 'cleanup parent gone']],
    ['forceExit()', 'forceExit', ['forced true', 'cleanup forceExit', 'ok true'], 3],
    [
      "an end after another 'beforeExit' listener's work",
      'laterBeforeExit',
      ['their work', 'cleanup end'],
    ],
  ]) {
    it(`${title}: awaits cleanup in silence`, async () => {
      const { status, lines, stderr } = await start(scenario).ended;
      expect({ status, lines, stderr }).to.eql({ status: code, lines: expected, stderr: '' });
    });
  }

  for (const scenario of ['throw', 'reject', 'topLevelThrow', 'trackedRejection', 'mainFails']) {
    it(`an error (${scenario}): logs it once with its stack, cleans up and fails`, async () => {
      const { status, lines, stderr } = await start(scenario).ended;
      expect({ status, lastLine: lines.at(-1) }).to.eql({ status: 1, lastLine: 'cleanup error' });
      expect(stderr.match(/Error: boom/gi)).to.have.length(1);
      expect(stderr).to.include('causes.js');
    });
  }

  it('fatal() formats as console.error does, and skips the work', async () => {
    const { status, lines, stderr } = await start('fatal').ended;
    expect({ status, lines }).to.eql({ status: 1, lines: ['cleanup error'] });
    expect(stderr).to.equal("no disk, 0 left { path: '/data' }\n");
  });

  it('process.exit() calls every hook in order, and names the asynchronous ones once', async () => {
    const { status, lines, stderr } = await start('exit').ended;
    expect({ status, lines }).to.eql({
      status: 4,
      lines: ['first', 'second {"type":"exit","code":4} true'],
    });
    expect(stderr).to.equal(
      'exit-closer: process.exit(): not awaited: flushCache, cleanup. To have hooks awaited, call closer.forceExit() in place of process.exit()\n',
    );
  });

  it('process.exit() in a hook still calls the hooks after it', async () => {
    const { status, lines } = await start('exitInHook').ended;
    expect({ status, lines }).to.eql({ status: 5, lines: ['before', 'after', 'cleanup end'] });
  });

  it('hold() keeps the process alive, and the code after it runs', async () => {
    const { status, lines } = await start('hold').stop();
    expect({ status, lines }).to.eql({
      status: 'SIGTERM',
      lines: ['ready', 'cleanup SIGTERM', 'held SIGTERM closed'],
    });
  });

  it('done gives the report before the exit', async () => {
    const { status, lines } = await start('done').ended;
    expect(status).to.eql(0);
    expect(lines[1]).to.eql('{"type":"end"} true [] [["cleanup","hook","ok",true]]');
  });
});

describe('checked', () => {
  it('ends the process once main and all follow-up work are done, though a timer is open until a hook clears it', async () => {
    const { status, lines, stderr } = await start('mainReturns').ended;
    expect({ status, lines, stderr }).to.eql({
      status: 0,
      lines: ['ready', 'follow-up', 'cleanup end'],
      stderr: '',
    });
  });

  it('with logging off, still fails and tells onError', async () => {
    const { status, lines, stderr } = await start('mainFails', 'quiet').ended;
    expect({ status, lines, stderr }).to.eql({
      status: 1,
      lines: ['onError main boom', 'cleanup error'],
      stderr: '',
    });
  });

  it('gives 13 when the loop empties under a pending main', async () => {
    const { status, lines, stderr } = await start('mainStuck').ended;
    expect({ status, lines }).to.eql({ status: 13, lines: ['cleanup end'] });
    expect(stderr).to.include('main was still pending');
  });

  for (const scenario of ['mainBusy', 'mainFailsAfterSignal']) {
    it(`pays no heed to main after a signal (${scenario})`, async () => {
      const { status, lines, stderr } = await start(scenario).stop();
      expect({ status, lines, stderr }).to.eql({
        status: 'SIGTERM',
        lines: ['ready', 'cleanup SIGTERM'],
        stderr: '',
      });
    });
  }

  it('waits for every main', async () => {
    expect((await start('twoMains').ended).lines).to.eql(['slow main', 'cleanup end']);
  });
});

describe('work in a process', () => {
  it('a task keeps the process alive, and finishes before the hooks', async () => {
    const program = start('task');
    await program.printed('ready');
    program.kill('SIGTERM');
    await program.printed('finishing stopping false');
    program.openGate();
    const { status, lines } = await program.ended;
    expect({ status, lines: lines.slice(2) }).to.eql({
      status: 'SIGTERM',
      lines: ['finished', 'cleanup SIGTERM'],
    });
  });

  it('a failed task in a child scope stops the others and fails the process', async () => {
    const { status, lines, stderr } = await start('taskFails').ended;
    expect({ status, lines }).to.eql({ status: 1, lines: ['other stopped', 'cleanup error'] });
    expect(stderr.match(/consumer failed: Error: boom/gi)).to.have.length(1);
  });

  it("tracked work does not delay the shutdown's start, but is waited for though unref'd", async () => {
    const { status, lines } = await start('unrefWork').ended;
    expect({ status, lines }).to.eql({ status: 0, lines: ['work stopping', 'cleanup end'] });
  });

  for (const scenario of ['abortErrors', 'childAbortError']) {
    it(`an AbortError after the stop is no failure, wherever it surfaces (${scenario})`, async () => {
      const { status, stderr } = await start(scenario).ended;
      expect({ status, stderr }).to.eql({ status: 0, stderr: '' });
    });
  }

  it('an AbortError before the stop is a failure', async () => {
    const { status, stderr } = await start('earlyAbortError').ended;
    expect(status).to.equal(1);
    expect(stderr).to.include('gave up');
  });
});
