import { once } from 'node:events';
import fs from 'node:fs';
import http from 'node:http';
import { gunzipSync } from 'node:zlib';
import { expect } from 'chai';
import { afterTest, tempFolder } from '../support/cleanup.js';
import { fixture } from '../support/program.js';

const start = fixture('test/process/fixtures/wait.js');
const BY_SIGNAL = /heard|Handler|signalExit|raises/;

describe('where plain Node would go on', () => {
  it('a main that has returned gets its whole gzip file', async () => {
    const file = `${tempFolder()}/rows.gz`;
    expect(await start('gzip', file).ended).to.include({ status: 0, stderr: '' });
    expect(String(gunzipSync(fs.readFileSync(file))).split('\n')).to.have.length(20_001);
  });

  for (const [how, status, waits, options] of [
    ['returns', 0, true],
    ['heard', 'SIGTERM', true],
    ['fails', 1, false],
    ['close', 0, false],
    ['forceExit', 0, false],
    ['crash', 1, false],
    ['unheard', 'SIGTERM', false],
    ['closesInHandler', 'SIGTERM', false],
    ['signalExit', 'SIGTERM', false],
    ['raises', 'SIGTERM', false],
    ['returns', 0, false, '{"waitForEventLoop":false}'],
    ['heard', 'SIGTERM', false, '{"waitForHandlers":false}'],
    ['unheard', 'SIGTERM', true, '{"waitForHandlers":true}'],
  ]) {
    it(`a job ${waits ? 'finishes' : 'is not waited for'} (${how} ${options ?? ''})`, async () => {
      const program = start('job', how, options ?? '{}');
      await (BY_SIGNAL.test(how) ? program.stop() : program.ended);
      expect({ status: program.status, waits: program.lines.includes('job done') }).to.eql({
        status,
        waits,
      });
    });
  }

  it('stdin and the IPC channel do not hold a main that has returned', async () => {
    const program = start.with({ stdio: ['pipe', 'pipe', 'pipe', 'ipc'] })('readline');
    expect(await program.ended).to.include({ status: 0, stderr: '' });
  });

  for (const [kind, status, name] of [
    ['timer', 0, 'a timer'],
    ['server', 0, 'a server on port'],
    ['watcher', 0, 'a FSWatcher'],
    ['thread', 0, 'a thread'],
    ['child', 1, 'a child process'],
    ['file', 1, 'a file operation'],
  ]) {
    it(`the deadline names ${name}, and gives ${status}`, async () => {
      const program = await start('held', kind, tempFolder()).ended;
      expect(program.status).to.equal(status);
      expect(program.stderr).to.include(`held by ${name}`).and.to.include('closer.bind()');
    });
  }

  it("a thread's output reaches a reader that starts late", async () => {
    const program = start('threadPrints');
    program.child.stdout.pause();
    await program.printed('late', 'stderr');
    program.child.stdout.resume();
    expect((await program.ended).lines).to.have.length(50_000);
  });
});

describe('what the package calls is awaited', () => {
  async function slowServer() {
    const server = http.createServer((request, reply) => setTimeout(() => reply.end(), 50));
    await once(server.listen(0, '127.0.0.1'), 'listening');
    afterTest(() => server.close().closeAllConnections());
    return `http://127.0.0.1:${server.address().port}`;
  }

  for (const [who, how] of [
    ...['promises', 'callbacks', 'microtask', 'stream', 'crypto', 'fetch', 'get'].map((it) => [
      'hook',
      it,
    ]),
    ['listener', 'promises'],
    ['logger', 'promises'],
  ]) {
    it(`with the I/O that it has started (${who}, ${how})`, async () => {
      const file = `${tempFolder()}/file`;
      const url = /fetch|get/.test(how) ? [await slowServer()] : [];
      expect(await start('starts', who, how, file, ...url).stop()).to.include({
        status: 'SIGTERM',
        stderr: '',
      });
      expect(fs.readFileSync(file, 'utf8')).to.equal('ab');
    });
  }

  for (const how of ['onabort', 'handleEvent']) {
    it(`by the promise of a listener of closer.signal (${how})`, async () => {
      expect((await start('asyncListener', how).stop()).lines).to.eql(['ready', 'saved']);
    });
  }

  it('with all the lines of a logger that appends its queue', async () => {
    const file = `${tempFolder()}/log`;
    await start('queuedLogger', file).stop();
    expect(fs.readFileSync(file, 'utf8').match(/\n/g)).to.have.length(3003);
  });

  for (const [who, how] of [
    ['onError', 'awaits'],
    ['logger', 'chains'],
  ]) {
    it(`with a report that is queued behind an older promise (${who})`, async () => {
      const file = `${tempFolder()}/log`;
      const { status, stderr } = await start('queuedReport', file, who, how).ended;
      expect(status).to.equal(1);
      expect(stderr).not.to.include('gave up');
      expect(fs.readFileSync(file, 'utf8')).to.equal('reported\n');
    });
  }

  it("but not its timers, nor anybody else's I/O", async () => {
    expect(await start('notOurs', tempFolder()).stop()).to.deep.include({
      lines: ['ready', 'own I/O'],
      stderr: '',
    });
  });

  for (const who of ['handler', 'hook']) {
    it(`and no async hook slows an async ${who}`, async () => {
      expect((await start('followed', who).stop()).lines).to.eql(['ready', 'false']);
    });
  }
});

describe('with nothing to await', () => {
  for (const where of ['timer', 'callback', 'promise']) {
    it(`a loop takes no step after a crash in a ${where}`, async () => {
      expect(await start('steps', where).ended).to.deep.include({ status: 1, lines: ['hook'] });
    });
  }

  it('a hook that leaves a rejection floating still fails the process', async () => {
    const { status, stderr } = await start('floats').stop();
    expect(status).to.equal(1);
    expect(stderr).to.include('boom');
  });

  for (const [how, ...lines] of [['imported'], ['bound', 'ran on', 'cleanup SIGINT']]) {
    it(`Ctrl+C ends synchronous code only until the package is used (${how})`, async () => {
      expect(await start('synchronous', how).ended).to.deep.include({ status: 'SIGINT', lines });
    });
  }
});

describe('past the default deadline, at a normal end', () => {
  const CASES = [
    ['function', 0, ['done', 'closed'], /^exit-closer: still waiting for slow\b.*\n$/],
    ['in a scope', 0, ['done', 'closed'], /^exit-closer: still waiting for slow\b.*\n$/],
    [
      'jobs',
      0,
      ['closed', 'done'],
      /still waiting for .*a (zlib job|file operation).*\n.*held by a timer/,
    ],
    ['thing', 1, ['closed'], /timed out/],
    ['optional', 0, ['closed'], /timed out/],
    ['stuck', 1, ['closed'], /nothing is left to settle/],
    ['signal', 1, ['ready', 'closed'], /timed out/],
  ];

  // Each takes the whole deadline, so they run side by side.
  it('functions and jobs go on, and things, optional hooks and a signal do not', async () => {
    const runs = CASES.map(async ([kind, status, lines, logged]) => {
      const program = start('unhurried', kind, `${tempFolder()}/file`);
      await (kind === 'signal' ? program.stop() : program.ended);
      expect({ kind, status: program.status, lines: program.lines }).to.eql({
        kind,
        status,
        lines,
      });
      expect(program.stderr).to.match(logged);
    });
    await Promise.all(runs);
  });
});

describe('the log', () => {
  const logging = (EXIT_CLOSER_LOG) => start.with({ env: { EXIT_CLOSER_LOG } });

  it('does not keep the process from ending if a server has lost its address method', async () => {
    const { status, stderr } = await logging('text')('oddServer').ended;
    expect(status).to.equal(0);
    expect(stderr).to.include('left: a server\n');
  });

  it('keeps nothing of the earlier rounds of a loop under EXIT_CLOSER_TRACE', async () => {
    const env = { EXIT_CLOSER_TRACE: '1', NODE_OPTIONS: '--max-old-space-size=32' };
    expect((await start.with({ env })('traced').ended).lines).to.eql(['done']);
  });

  for (const [kind, format] of [
    ['endless', ''],
    ['huge', ''],
    ['huge', 'json'],
  ]) {
    it(`cuts an error that is ${kind}, and the hooks run (${format || 'plain'})`, async () => {
      const { status, lines, stderr } = await logging(format)('bigError', kind).ended;
      expect({ status, lines }).to.eql({ status: 1, lines: ['cleanup error'] });
      expect(stderr.length).to.be.below(400_000);
      expect(stderr).to.include('wait.js');
    });
  }

  for (const kind of ['name', 'value']) {
    it(`quotes a long ${kind} briefly, and with no escape code`, async () => {
      const { stderr } = await start('longRefusal', kind).ended;
      expect(stderr.length).to.be.below(2000);
      expect(stderr).to.include('\\x1b[2J\\x9b').and.not.to.include('\x1b');
    });
  }

  for (const how of ['track', 'tracked']) {
    it(`says that work has failed whose caller catches that, and names each step once (${how})`, async () => {
      const program = logging('text')('caughtInDrain', how);
      await program.printed('ready');
      program.kill('SIGTERM');
      await program.printed('draining');
      program.openGate();
      const { status, stderr } = await program.ended;
      expect(status).to.equal('SIGTERM');
      expect(stderr).to.include(': work #1: failed').and.to.include(': hook #1: ok');
    });
  }
});
