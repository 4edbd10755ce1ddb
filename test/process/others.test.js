import { once } from 'node:events';
import fs from 'node:fs';
import http from 'node:http';
import { expect } from 'chai';
import { skip } from '../support/skip.js';
import { afterTest } from '../support/cleanup.js';
import { Client } from '../support/clients.js';
import { fixture, Program, quote, ROOT } from '../support/program.js';

const FILE = 'test/process/fixtures/others.js';
const start = fixture(FILE);

/** `file:line` of the line of the fixture that ends with this comment. */
function placeOf(comment) {
  const lines = fs.readFileSync(ROOT + FILE, 'utf8').split('\n');
  return `others.js:${lines.findIndex((line) => line.endsWith(`// ${comment}`)) + 1}`;
}

/** The port of a server that replies after `ms`, or never. */
async function collector(ms) {
  const server = http.createServer((request, reply) => ms && setTimeout(() => reply.end(), ms));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  afterTest(() => server.close().closeAllConnections());
  return server.address().port;
}

describe('whoever was told of the end', () => {
  for (const kind of ['async', 'chain']) {
    it(`has its promise awaited after the hooks (${kind})`, async () => {
      const { status, lines, stderr } = await start('listener', kind).stop();
      expect({ status, stderr }).to.eql({ status: 'SIGTERM', stderr: '' });
      expect(lines).to.have.members(['ready', 'cleanup SIGTERM', 'saved']);
    });
  }

  for (const [event, code] of [
    ['uncaughtException', 1],
    ['unhandledRejection', 1],
  ]) {
    it(`has its promise awaited after ${event}`, async () => {
      const { status, lines } = await start('listener', 'async', event).ended;
      expect(status).to.eql(code);
      expect(lines.filter((line) => line === 'saved')).to.eql(['saved']);
    });
  }

  it('fails the process if its promise rejects, as without the import', async () => {
    const { status, stderr } = await start('listener', 'rejects').stop();
    expect(status).to.eql(1);
    expect(stderr.includes('boom')).to.eql(true);
  });

  it('is not waited for if it awaits forceExit()', async () => {
    expect(await start('listener', 'forceExit').stop()).to.include({
      status: 'SIGTERM',
      stderr: '',
    });
  });

  it("has an async onError's result awaited", async () => {
    expect(await start('asyncOnError').ended).to.deep.include({ status: 1, lines: ['saved'] });
  });

  for (const who of ['onError', 'logger']) {
    it(`gets the reply to a request that it began (${who})`, async () => {
      const { status, lines } = await start('request', who, await collector(150)).ended;
      expect({ status, lines }).to.eql({ status: 1, lines: ['ready', 'saved'] });
    });
  }

  it('gets to close a plain server with a request in flight', async () => {
    const program = start('closesServer');
    const [, port] = await program.printed(/port (\d+)/);
    const reply = new Client({ port }, { keepAlive: false }).get();
    const { lines } = await program.stop('SIGTERM', 'asked');
    expect({ body: (await reply).body, lastLine: lines.at(-1) }).to.eql({
      body: 'ok',
      lastLine: 'saved',
    });
  });

  for (const style of ['promise', 'callback']) {
    it(`forces nothing by raising the signal again (${style})`, async () => {
      const { status, lines, stderr } = await start('raises', style).stop();
      expect({ status, lines, stderr }).to.eql({
        status: 'SIGTERM',
        lines: ['ready', 'cleanup SIGTERM'],
        stderr: '',
      });
    });
  }

  for (const where of ['hook', 'listener']) {
    it(`is not waited for after a second Ctrl+C, during a ${where}`, async () => {
      const program = start('secondSignal', where);
      await program.printed('ready');
      program.kill('SIGINT');
      const { status, stderr } = await program.stop('SIGINT', 'again');
      expect(status).to.eql(1);
      expect(stderr).to.include('forced by a second signal');
    });
  }
});

describe('a reader that is slower than the deadline', () => {
  for (const [how, code] of [
    ['returns', 0],
    ['watchdog', 0],
    ['mainFails', 1],
    ['forceExit', 3],
  ]) {
    it(`gets all of a program that ends of its own accord (${how})`, async () => {
      const program = start('pager', how);
      program.child.stdout.pause();
      await program.printed('past the grace', 'stderr');
      program.child.stdout.resume();
      const { status, stdout } = await program.ended;
      expect(status).to.eql(code);
      expect(stdout.length).to.eql(5 << 20);
    });
  }

  for (const how of ['crash', 'task', 'signal']) {
    it(`is given up after a ${how}`, async () => {
      const program = start('pager', how);
      program.child.stdout.pause();
      if (how === 'signal')
        await program.printed('past', 'stderr').then(() => program.kill('SIGINT'));
      await program.printed('output timed out', 'stderr');
      expect(await program.exited).to.equal(1);
    });
  }
});

describe('a reader that has had enough', () => {
  const intoHead = (...args) =>
    new Program([
      'bash',
      '-c',
      `${quote(start.command(...args))} | head -1; exit \${PIPESTATUS[0]}`,
    ]).ended;

  it('ends stdout.write with cleanup and status 1, in silence', async () => {
    expect(await intoHead('head')).to.include({ status: 1, stderr: 'cleanup\n' });
  });

  for (const how of ['checked', 'run']) {
    it(`ends a pipeline of ${how} likewise`, async () => {
      expect(await intoHead('head', how)).to.include({ status: 1, stderr: 'cleanup\n' });
    });

    it(`is no failure of ${how} if a signal is on its way`, async () => {
      const program = start('headBeforeSignal', how);
      program.child.stdout.destroy();
      expect(await program.ended).to.include({ status: 'SIGINT', stderr: '' });
    });
  }

  it('ends console.log with status 0, in silence', async () => {
    expect(await intoHead('headOfLog')).to.include({ status: 0, stderr: '' });
  });

  it('is logged if it is not the reader of stdout', async () => {
    expect((await start('brokenSocket').ended).stderr).to.match(/EPIPE|ECONNRESET/);
  });
});

describe('a stop is no failure, and a failure is no stop', () => {
  for (const where of ['top', 'checked', 'run']) {
    for (const how of ['sync', 'async']) {
      it(`Ctrl+C that also ends a child is a stop (${where}, ${how})`, async () => {
        const program = start('interrupted', where, how);
        await program.printed('ready');
        program.killGroup('SIGINT');
        const { status, lines, stderr } = await program.ended;
        expect({ status, lines, stderr }).to.eql({
          status: 'SIGINT',
          lines: ['ready', 'cleanup SIGINT'],
          stderr: '',
        });
      });
    }
  }

  it('a signal that only the child got is a failure', async () => {
    expect((await start('childKilledAlone').ended).status).to.equal(1);
  });

  for (const [kind, code] of Object.entries({
    wrapped: 0,
    aggregate: 0,
    class: 0,
    mixed: 1,
    foreign: 1,
  })) {
    it(`a task's error after the stop gives ${code} (${kind})`, async () => {
      expect((await start('wrappedAbort', kind).ended).status).to.equal(code);
    });
  }

  for (const where of ['checked', 'run']) {
    it(`a child scope's abort fails ${where}, whose own scope is running`, async () => {
      const { status, stderr } = await start('childDeadline', where).ended;
      expect(status).to.equal(1);
      expect(stderr).to.match(/failed: .*AbortError/);
    });
  }
});

describe('the log says where', () => {
  for (const kind of ['hook', 'failure', 'busy', 'track', 'run', 'task', 'exit']) {
    it(`something unnamed was registered (${kind})`, async () => {
      expect((await start('unnamed', kind).ended).stderr).to.match(RegExp(`${placeOf(kind)}\\b`));
    });
  }

  it('a bad argument came from: its stack starts at the caller', async () => {
    const { lines } = await start('badArguments').ended;
    expect(lines.map((line) => line.includes('others.js'))).to.eql(Array(5).fill(true));
  });
});

describe('smaller cases', () => {
  it('process.exit() calls the hooks of a bound createScope()', async () => {
    const { lines, stderr } = await start('boundScope').ended;
    expect({ lines, stderr }).to.eql({ lines: ['innermost', 'inner exit', 'last'], stderr: '' });
  });

  it('dies by a signal that is configured under two names', async () => {
    if (process.platform !== 'linux') skip('only Linux has SIGPOLL');
    expect((await start('twoNames').stop('SIGIO')).status).to.match(/^SIG(IO|POLL)$/);
  });
});
