import { expect } from 'chai';
import { fixture } from '../support/program.js';

const start = fixture('test/process/fixtures/main.js');

describe('checked with wait: true', () => {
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

  for (const [how, status] of Object.entries({ returns: 0, forceExit: 3, fatal: 1, stuck: 13 })) {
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

describe('checked without wait', () => {
  it('gives main no argument', async () => {
    expect((await start('plain').ended).lines).to.eql(['0']);
  });
});

describe("a task's error that quotes the reason of a signal", () => {
  it('is a stop once its own signal has aborted', async () => {
    expect(await start('taskQuotes', 'own').stop()).to.include({ status: 'SIGTERM', stderr: '' });
  });

  it('is a failure before that', async () => {
    expect((await start('taskQuotes', 'other').ended).status).to.equal(1);
  });
});
