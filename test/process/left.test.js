import { expect } from 'chai';
import { tempFolder } from '../support/cleanup.js';
import { fixture } from '../support/program.js';

const start = fixture('test/process/fixtures/left.js', { env: { EXIT_CLOSER_LOG: 'json' } });
const traced = start.with({ env: { EXIT_CLOSER_TRACE: '1' } });
const endOf = ({ stderr }) => JSON.parse(stderr.trim().split('\n').at(-1));

describe('what the end has left', () => {
  for (const [kind, ...names] of [
    ['timer', /^a timer$/],
    ['immediate', /^a timer$/],
    ['server', /^a server on port \d+$/],
    ['socket', /^a socket to 127\.0\.0\.1:\d+$/],
    ['tls', /^a socket to 127\.0\.0\.1:\d+$/],
    ['udp', /^a UDP socket$/],
    ['child', /^a child process \(pid \d+: \w+/],
    ['thread', /^a thread$/],
    ['listenedThread', /^a thread$/],
    ['file', /^a file operation$/],
    ['stdin', /^stdin$/],
    ['main', /^main$/, /^a timer$/],
  ]) {
    it(`is named, with its place only under EXIT_CLOSER_TRACE (${kind})`, async () => {
      const [plain, full] = await Promise.all(
        [start, traced].map((run) => run('leaves', kind).stop()),
      );
      const [, line] = /line (\d+)/.exec(full.stdout);
      for (const { left, ok } of [endOf(plain), endOf(full)]) {
        expect({ ok, counts: left.map(({ count }) => count) }).to.eql({
          ok: true,
          counts: names.map(() => 1),
        });
        names.forEach((name, at) => expect(left[at].name).to.match(name));
      }
      expect(endOf(plain).left[0]).not.to.have.property('site');
      expect(endOf(full).left[0].site).to.include(`left.js:${line}:`);
    });
  }

  for (const kind of [
    'post',
    'secondFetch',
    'copying',
    'copyingFromTimer',
    'unzipping',
    'closing',
  ]) {
    it(`has the place of the call that led Node to make it (${kind})`, async () => {
      const result = await traced('leavesLate', kind, `${tempFolder()}/file`).ended;
      const [, line] = /line (\d+)/.exec(result.stdout);
      const sites = endOf(result).left.map(({ site }) => site);
      expect(sites.join()).to.include(`left.js:${line}:`);
    });
  }

  for (const how of ['signal', 'checked', 'emptied', 'exit', 'holds']) {
    it(`is nothing after a clean stop (${how})`, async () => {
      const program = traced('clean', how);
      const end = endOf(await (/signal|holds|exit/.test(how) ? program.stop() : program.ended));
      expect(end.left).to.eql([]);
      expect(end.message).not.to.include('left');
    });
  }

  it('counts equal things, stops at 50, and is in the last line of the text log', async () => {
    const { left, message } = endOf(await start('many').stop());
    expect(left).to.have.length(50);
    expect(message).to.match(/; left: a server on port \d+, /);
    const text = start.with({ env: { EXIT_CLOSER_LOG: 'text' } });
    expect((await text('timers').stop()).stderr).to.match(
      /end: ok.*; left: a timer \(3 times\)\n$/,
    );
  });

  it('is not printed unless the log is asked for', async () => {
    expect(
      (
        await start
          .with({ env: { EXIT_CLOSER_LOG: '' } })('timers')
          .stop()
      ).stderr,
    ).to.equal('');
  });

  it('refuses a bad value of EXIT_CLOSER_TRACE', async () => {
    const { stderr } = await start.with({ env: { EXIT_CLOSER_TRACE: 'yes' } })('timers').ended;
    expect(stderr).to.include('EXIT_CLOSER_TRACE must be 1 or 0');
  });

  it('keeps nothing of timers that have gone, under EXIT_CLOSER_TRACE', async () => {
    const { lines } = await traced.with({ env: { NODE_OPTIONS: '--max-old-space-size=32' } })(
      'churn',
    ).ended;
    expect(lines).to.eql(['done']);
  });
});
