import { expect } from 'chai';
import { fixture } from '../support/program.js';

const start = fixture('test/process/fixtures/unseen.js');

describe('a promise with fields of its own, from a tracked function', () => {
  it('is an unhandled rejection if nobody handles it', async () => {
    const { status, lines, stderr } = await start('withFields', 'ignored').ended;
    expect({ status, lines }).to.eql({ status: 1, lines: ['same true'] });
    expect(stderr).to.include('unhandledRejection: Error: job failed');
  });

  for (const how of ['awaited', 'caught', 'caughtInside']) {
    it(`is none if it is ${how}, and its work ends`, async () => {
      expect(await start('withFields', how).ended).to.deep.include({
        status: 0,
        lines: ['same true', 'handled', 'idle'],
        stderr: '',
      });
    });
  }
});

describe('work that the log starts', () => {
  for (const how of ['onEvent', 'later', 'logger']) {
    it(`makes no event, and is waited for (${how})`, async () => {
      const { status, lines, stderr } = await start('shipsLog', how).stop();
      expect({ status, stderr }).to.eql({ status: 'SIGTERM', stderr: '' });
      expect(lines.filter((line) => line.startsWith('shipped'))).to.have.length(3);
    });
  }
});

describe('a hook that is bound after the close', () => {
  it('is awaited though it binds a synchronous one', async () => {
    expect((await start('lateBindsSync').stop()).lines).to.eql(['ready', 'inner', 'outer']);
  });
});

describe('the text log', () => {
  for (const EXIT_CLOSER_LOG of ['text', '']) {
    it(`cannot be forged by a name or a path (EXIT_CLOSER_LOG=${EXIT_CLOSER_LOG})`, async () => {
      const { stderr } = await start.with({ env: { EXIT_CLOSER_LOG } })('forges').ended;
      expect(stderr).not.to.match(/^exit-closer: end: ok/m);
      expect(stderr).not.to.include('\x1b').and.not.to.include('\r');
      expect(stderr).to.include('x\\x0d\\x1b[2K\\x0aexit-closer: end: ok failed');
    });
  }
});

describe('each message names its cure', () => {
  for (const [how, cure] of Object.entries({
    exit: /process\.exit\(\): not awaited: .*closer\.forceExit\(\)/,
    hook: /timed out .*\n.*raise the option timeout/,
    task: /timed out .*\nPass its signal on.*\n.*raise the option timeout/,
    called: /bind\(cleanup\(\)\).*bind\(cleanup\)/,
    calledSync: /got undefined.*bind\(cleanup\(\)\).*bind\(cleanup\)/,
  })) {
    it(how, async () => expect((await start('misuse', how).ended).stderr).to.match(cure));
  }
});
