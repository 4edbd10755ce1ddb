import { expect } from 'chai';
import { asPid1, fixture, onTerminal, quote } from '../support/program.js';

const start = fixture('test/process/fixtures/options.js');

describe('signals and errors', () => {
  it('begins a shutdown on the signals that are configured, and no others', async () => {
    expect(await start('signals').stop('SIGUSR2')).to.deep.include({
      status: 'SIGUSR2',
      lines: ['ready', 'cleanup SIGUSR2'],
    });
    expect(await start('signals').stop()).to.deep.include({ status: 'SIGTERM', lines: ['ready'] });
  });

  it('leaves a crash to Node when errors is empty, and still calls the hooks', async () => {
    const { status, lines, stderr } = await start('noErrors').ended;
    expect({ status, lines }).to.eql({ status: 1, lines: ['{"type":"exit","code":1}'] });
    expect(stderr).to.include('boom').and.not.to.include('exit-closer: ');
  });
});

describe('time in a process', () => {
  it('abandons a hook that hangs, and awaits the next', async () => {
    const { status, lines, stderr } = await start('timeout').ended;
    expect({ status, lines }).to.eql({ status: 1, lines: ['cleanup close'] });
    expect(stderr).to.match(
      /^exit-closer: stuck timed out after \d+ ms\nTo give it more time.*\n$/,
    );
  });

  it('calls the remaining hooks when time is up, and names those it could not await', async () => {
    const { status, lines, stderr } = await start('timeUp').ended;
    expect(status).to.eql(1);
    expect(lines[0]).to.eql('last');
    expect(stderr)
      .to.include('stuck timed out')
      .and.to.include(
        'time is up: not awaited: cleanup. To give them time, raise the option timeout\n',
      );
  });

  for (const method of ['close', 'forceExit']) {
    it(`names a hook that awaits ${method}()`, async () => {
      const { status, stderr } = await start('selfWait', method).ended;
      expect(status).to.equal(1);
      expect(stderr).to.include('selfish timed out');
    });
  }

  it("stays alive for an unref'd hook, with no deadline too", async () => {
    expect(await start('unrefHook').ended).to.deep.include({ status: 0, lines: ['done'] });
  });

  it('forces and names work that overruns drainTimeout', async () => {
    const { status, lines, stderr } = await start('drainTimeout').stop();
    expect({ status, lines }).to.eql({
      status: 1,
      lines: ['ready', 'forced', 'cleanup SIGTERM', 'consumer work timeout'],
    });
    expect(stderr).to.match(/work timed out after \d+ ms: consumer/);
  });

  for (const [title, args, status] of [
    ['keeps serving during the delay after a signal', [50], 'SIGTERM'],
    ['ends the delay at a crash', [1e6, 'crash'], 1],
    ['ends the delay at forceExit()', [1e6, 'forceExit'], 'SIGTERM'],
  ]) {
    it(title, async () => {
      expect(await start('delay', ...args).stop()).to.deep.include({
        status,
        lines: ['ready', 'stopping stopping false true', 'aborted', 'cleanup SIGTERM'],
      });
    });
  }

  it('has no delay without a signal', async () => {
    expect((await start('delay', 1e6, 'close').ended).status).to.equal(0);
  });
});

describe('a second signal', () => {
  async function signalTwice(...args) {
    const program = start('repeat', ...args);
    await program.printed('ready');
    program.kill('SIGINT');
    await program.printed('repeats count');
    program.kill('SIGTERM');
    return program;
  }

  for (const where of ['work', 'hook']) {
    it(`cuts a slow ${where} short, calls the rest and fails`, async () => {
      const { status, lines, stderr } = await (await signalTwice('force', where)).ended;
      expect(status).to.equal(1);
      expect(lines).to.include('last');
      expect(stderr)
        .to.include('forced by a second signal')
        .and.to.match(/forced: .*slow/);
    });
  }

  it('changes nothing without forceOnRepeat', async () => {
    const program = await signalTwice('wait', 'hook');
    await program.printed('second signal');
    program.openGate();
    const { status, lines, stderr } = await program.ended;
    expect(status).to.eql('SIGINT');
    expect(lines.slice(-2)).to.eql(['cleanup SIGINT', 'last']);
    expect(stderr).to.eql('');
  });

  it('is offered on a terminal, with what the shutdown waits for', async function () {
    const program = onTerminal(this, `exec ${quote(start.command('slowOnTerminal'))}`);
    await program.printed('ready');
    program.child.stdin.write('\x03');
    await program.printed('waiting for database. Press Ctrl+C again to force it.');
    program.child.stdin.write('\x03');
    expect((await program.ended).status).to.equal(1);
  });

  it('is not offered on a pipe', async () => {
    expect(await start('slowOnPipe').ended).to.include({ status: 0, stderr: '' });
  });
});

describe('logger and onError', () => {
  it("calls the logger's methods with one string that has the name and the stack", async () => {
    const { stdout, stderr } = await start('logger').ended;
    expect(stdout).to.match(/log error 1 exit-closer: db failed: Error: boom\n.*options\.js/is);
    expect(stdout).to.match(/log info exit-closer: hook db: failed, [\d.]+ ms/);
    expect(stderr).to.equal('');
  });

  it('sends warnings to error when there is no warn', async () => {
    expect((await start('warnFallsBack').ended).stdout).to.include('not awaited: cleanup');
  });

  it('is silent with logger false, and tells onError each failure once', async () => {
    expect(await start('silent').ended).to.deep.include({
      status: 1,
      lines: ['uncaughtException cause', 'db boom', 'stuck ERR_CLOSER_TIMEOUT'],
      stderr: '',
    });
  });

  for (const how of ['throws', 'rejects']) {
    it(`goes on, and falls back on stderr, when the logger or onError ${how}`, async () => {
      const { status, lines, stderr } = await start('brokenCallbacks', how).ended;
      expect({ status, lines }).to.eql({ status: 1, lines: ['cleanup error'] });
      expect(stderr).to.include('Error: cause').and.to.include('onError failed');
    });
  }

  it('prints each step with NODE_DEBUG=closer', async () => {
    const { stderr } = await start.with({ env: { NODE_DEBUG: 'closer' } })('debug').ended;
    expect(stderr).to.match(
      /^exit-closer: closing: end\nexit-closer: hook cleanup: ok, [\d.]+ ms\n$/,
    );
  });
});

describe('configure', () => {
  it('merges, and a bad call throws with a code and the name, and changes nothing', async () => {
    const { status, lines } = await start('bad').ended;
    const type = 'TypeError ERR_INVALID_ARG_TYPE';
    const range = 'RangeError ERR_OUT_OF_RANGE';
    const unknown = 'TypeError ERR_UNKNOWN_OPTION unknown option';
    expect(lines).to.eql([
      `${type} options`,
      `${unknown} timeOut`,
      `${range} timeout`,
      `${type} timeout`,
      `${range} delay`,
      `${type} signals`,
      `${range} signals[1]`,
      `${range} signals[0]`,
      `${range} errors[0]`,
      `${range} exitCodes.ok`,
      `${unknown} exitCodes.fail`,
      `${type} exitCodes.signal`,
      `${type} logger`,
      `${type} watchdog`,
      `${type} main`,
      `${type} logging`,
      `${range} code`,
      `${range} signal`,
      `${type} handler`,
    ]);
    expect(status).to.equal(7);
  });

  it('warns and changes nothing during a shutdown', async () => {
    const { status, stderr } = await start('lateConfigure').ended;
    expect(status).to.equal(0);
    expect(stderr).to.include('configure() is ignored');
  });
});

describe('onSignal', () => {
  it('never overlaps, merges what arrives meanwhile, survives a failure, and can be released', async () => {
    const program = start('reload');
    await program.printed('ready');
    for (const count of [1, 2, 3]) {
      program.kill('SIGHUP');
      await program.printed(`received ${count}`);
    }
    program.openGate();
    await program.printed('reload 2');
    program.openGate();
    const { status, lines, stderr } = await program.stop('SIGHUP', 'released');
    expect(lines.filter((line) => /reload|cleanup/.test(line))).to.eql([
      'reload 1',
      'reloaded 1',
      'reload 2',
      'reloaded 2',
      'cleanup SIGHUP',
    ]);
    expect(status).to.equal('SIGHUP');
    expect(stderr).to.match(/SIGHUP handler failed: Error: boom/i);
  });
});

describe('watchdog', () => {
  it('names the hook that blocks, and kills the process', async () => {
    const { status, stderr } = await start('watchdog').ended;
    expect(status).to.equal('SIGKILL');
    expect(stderr).to.match(/watchdog: the event loop is blocked.*spin/);
  });

  it('ends PID 1, which cannot kill itself', async function () {
    const { status, stderr } = await asPid1(this, start.command('watchdog')).ended;
    expect(status).to.equal(137);
    expect(stderr).to.include('watchdog');
  });

  it('stays out of a shutdown that ends in time', async () => {
    const { status, lines, stderr } = await start('watchdog', 'idle').ended;
    expect({ status, lines, stderr }).to.eql({ status: 0, lines: ['cleanup close'], stderr: '' });
  });
});
