import { expect } from 'chai';
import { tempFolder } from '../support/cleanup.js';
import { slowDatabase } from '../support/handlers.js';
import { fixture, onTerminal, quote, withControl } from '../support/program.js';

const start = fixture('test/process/fixtures/following.js');

describe('following a listener', () => {
  const smallHeap = start.with({ env: { NODE_OPTIONS: '--max-old-space-size=64' } });

  for (const [who, followed] of [
    ['logs', false],
    ['abort', false],
    ['busy', true],
  ]) {
    it(`keeps no promise, and stops when nothing is pending (${who})`, async () => {
      const { status, lines, stderr } = await smallHeap('manyAwaits', who).stop();
      expect({ status, last: lines.slice(-2), stderr }).to.eql({
        status: 'SIGTERM',
        last: [`followed ${followed}`, 'cleanup SIGTERM'],
        stderr: '',
      });
    });
  }

  it('does not look at every socket for every callback, and still sees the one that is asked', async () => {
    const { lines, stderr } = await start('idleSockets', await slowDatabase()).stop();
    expect(Number(lines[1].split(' ')[1])).to.be.below(20_000 * 10);
    expect({ last: lines.at(-1), stderr }).to.eql({ last: 'saved', stderr: '' });
  });

  for (const stream of ['error', 'log']) {
    it(`does not wait for the terminal that a first console.${stream} opens`, async function () {
      const program = onTerminal(this, `exec ${quote(start.command('onlyLogs', stream))}`);
      await program.printed('ready');
      program.child.stdin.write('\x03');
      expect((await program.ended).status).to.equal(130);
    });
  }

  it('waits for no I/O on behalf of console as the logger', async () => {
    expect(await start('consoleLogger').stop()).to.include({ status: 'SIGTERM', stderr: '' });
  });

  for (const [title, run] of withControl(start.with({ env: { UV_THREADPOOL_SIZE: '1' } }))) {
    for (const job of ['writeFile', 'readFile', 'promises', 'webCrypto']) {
      it(`waits for a job behind others in the thread pool (${job}, ${title})`, async () => {
        const program = await run('busyPool', job, `${tempFolder()}/state`).ended;
        expect(program).to.deep.include({ lines: ['ready', 'saved'], stderr: '' });
      });
    }
  }
});

describe('a worker whose listener only sets a flag', () => {
  const WAIT = '{ "waitForHandlers": true }';

  it('finishes its job without the import', async () => {
    const { lines } = await start
      .with({ env: { CONTROL: '1' } })('worker', '{}')
      .stop();
    expect(lines).to.eql(['ready', 'job done']);
  });

  for (const who of ['SIGTERM', 'abort']) {
    it(`finishes its job after the hooks with waitForHandlers: true (${who})`, async () => {
      const { status, lines, stderr } = await start('worker', WAIT, who).stop();
      expect({ status, stderr }).to.eql({ status: 'SIGTERM', stderr: '' });
      expect(lines).to.have.members(['ready', 'cleanup SIGTERM', 'job done']);
    });
  }

  it('does so after an uncaught error too, and fails', async () => {
    const { status, lines } = await start('worker', WAIT, 'uncaughtException').ended;
    expect({ status, last: lines.at(-1) }).to.eql({ status: 1, last: 'job done' });
  });

  it('may exit by itself', async () => {
    expect((await start('worker', WAIT, 'SIGTERM', 'exits').stop()).status).to.equal(7);
  });

  it('is given up at the deadline, with a warning', async () => {
    const { status, stderr } = await start(
      'worker',
      '{ "waitForHandlers": true, "timeout": 300 }',
    ).stop();
    expect(status).to.equal('SIGTERM');
    expect(stderr).to.match(/^exit-closer: gave up on the event loop .*\n$/);
  });

  for (const style of ['plain', 'async']) {
    it(`gets one warning that names the option and run, if the option is unset (${style})`, async () => {
      const { status, stderr } = await start('worker', '{}', 'SIGTERM', style).stop();
      expect(status).to.equal('SIGTERM');
      expect(stderr).to.match(/^exit-closer: .*closer\.run\(\).*waitForHandlers: true.*\n$/);
    });
  }

  for (const [title, ...args] of [
    ['waitForHandlers: false', '{ "waitForHandlers": false }'],
    ['checked', '{}', 'SIGTERM', 'checked'],
    ['work in a child scope', '{}', 'SIGTERM', 'busy'],
    ["only signal-exit's listener", '{}', 'signal-exit'],
    ["only signal-exit's listener, and waitForHandlers: true", WAIT, 'signal-exit'],
  ]) {
    it(`gets no warning and no wait with ${title}`, async () => {
      expect(await start('worker', ...args).stop()).to.include({ status: 'SIGTERM', stderr: '' });
    });
  }
});

describe('waitForHandlers: false', () => {
  for (const who of ['SIGTERM', 'abort']) {
    it(`does not wait for what a listener starts (${who})`, async () => {
      expect(await start('ignored', who).stop()).to.include({ status: 'SIGTERM', stderr: '' });
    });
  }

  it('does not wait for what a listener starts (uncaughtException)', async () => {
    expect((await start('ignored', 'uncaughtException').ended).status).to.equal(1);
  });
});
