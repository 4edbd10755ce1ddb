import fs from 'node:fs';
import { pathToFileURL } from 'node:url';
import { expect } from 'chai';
import { tempFolder } from '../support/cleanup.js';
import { Client, Load, rawClient } from '../support/clients.js';
import { fixture, Program, ROOT } from '../support/program.js';

const FIXTURES = `${ROOT}test/server/fixtures`;
const start = fixture('test/server/fixtures/all.js');
const targetOf = async (program) => ({ port: Number((await program.printed(/port (\d+)\n/))[1]) });

async function losesNothing(program, status = 'SIGTERM') {
  const load = new Load(await targetOf(program));
  await load.more(500);
  program.kill('SIGTERM');
  expect(await load.finished).to.deep.include({ lost: [], refused: 50 });
  expect(await program.ended).to.include({ status, stderr: '' });
}

describe('gracefulAll', () => {
  for (const how of ['gracefulAll', 'graceful']) {
    it(`lets checked end after a listen that throws (${how})`, async () => {
      expect(await start('badListen', how).ended).to.deep.include({
        status: 0,
        lines: ['ERR_SOCKET_BAD_PORT', 'cleanup end'],
      });
    });
  }

  it('takes each HTTP server that listens until the release, or that did before, and leaves graceful its options', async () => {
    expect(JSON.parse((await start('kinds').ended).lines.at(-1))).to.eql([
      'by listen',
      'given after',
      'given before',
      'http server',
      'http server',
      'http server',
      'http2 server',
      'https server',
      'inner',
    ]);
  });
});

describe('exit-closer/auto', () => {
  const app = (flags, env) =>
    new Program([process.execPath, ...flags, `${FIXTURES}/unchanged.cjs`], { cwd: ROOT, env });
  const NODE_OPTIONS = '--import exit-closer/auto';

  it('drains an unchanged server, by --import', () => losesNothing(app(NODE_OPTIONS.split(' '))));
  it('drains an unchanged server, by --require', () =>
    losesNothing(app(['-r', 'exit-closer/auto'])));

  it('serves on for EXIT_CLOSER_DELAY', async () => {
    const program = app([], {
      NODE_OPTIONS,
      EXIT_CLOSER_DELAY: '1000000',
      EXIT_CLOSER_TIMEOUT: '',
    });
    const load = new Load(await targetOf(program), { clients: 5 });
    await load.more(50);
    program.kill('SIGTERM');
    await load.more(300);
    expect(await load.stop()).to.deep.include({ lost: [], refused: 0 });
  });

  for (const EXIT_CLOSER_DELAY of ['0', '200']) {
    it(`drains a server that closes itself at the signal, with a delay of ${EXIT_CLOSER_DELAY}`, () =>
      losesNothing(app([], { NODE_OPTIONS, EXIT_CLOSER_DELAY, OWN_HANDLER: '1' }), 0));
  }

  it('gives up at EXIT_CLOSER_TIMEOUT', async () => {
    const program = app([], { NODE_OPTIONS, EXIT_CLOSER_TIMEOUT: '0' });
    new Client(await targetOf(program)).get('/never').catch(() => {});
    const { status, stderr } = await program.stop('SIGTERM', 'asked');
    expect(status).to.eql(1);
    expect(Number(/after (\d+) ms/.exec(stderr)[1]) < 6000).to.eql(true);
  });

  for (const [name, value] of [
    ['EXIT_CLOSER_DELAY', '5s'],
    ['EXIT_CLOSER_DELAY', 'Infinity'],
    ['EXIT_CLOSER_TIMEOUT', '-1'],
  ]) {
    it(`refuses ${name}=${value} by name, and starts nothing`, async () => {
      const { status, stdout, stderr } = await app([], { NODE_OPTIONS, [name]: value }).ended;
      expect({ status, stdout }).to.eql({ status: 1, stdout: '' });
      expect(stderr).to.include(`${name} must be a whole number of milliseconds`);
    });
  }
});

describe('beside a root of another version', () => {
  const load = fixture('test/server/fixtures/other-version.js');

  for (const entry of ['exit-closer/server', 'exit-closer/auto']) {
    it(`${entry} throws, with the cure`, async () => {
      const { status, stderr } = await load(entry).ended;
      expect(status).to.equal(1);
      expect(stderr).to.include('ERR_CLOSER_VERSION').and.to.include('npm ls exit-closer');
    });
  }

  it('the main entry uses that root', async () => {
    expect(await load('exit-closer').ended).to.deep.include({ status: 0, lines: ['their bind'] });
  });
});

describe('a server that the program closes', () => {
  for (const when of ['earlier', 'later']) {
    for (const how of [
      'with a callback',
      'by a method that it took early',
      'and awaits the event',
    ]) {
      it(`${how}, in a hook that is ${when} than ours, has no failure and ends its event streams`, async () => {
        const program = start('closedInHook', when, how);
        const client = new Client(await targetOf(program));
        const exchange = client.open('/');
        exchange.request.end();
        await exchange.response;
        program.kill('SIGTERM');
        expect((await client.reply(exchange)).body).to.equal('data: hello\n\n');
        const { status, stderr, lines } = await program.ended;
        const heard = lines.filter((line) => line === 'event' || line === 'closed');
        expect({ status, stderr, heard }).to.eql({
          status: 'SIGTERM',
          stderr: '',
          heard: ['event', 'closed'],
        });
      });
    }
  }

  for (const main of ['', 'with checked']) {
    it(`holds no normal end with a connection that has unread input ${main}`, async () => {
      const program = start('unread', main);
      (await rawClient(await targetOf(program))).end('never read');
      expect(await program.ended).to.include({ status: 0, stderr: '' });
    });
  }
});

describe('a socket that is passed on to a child', () => {
  it('before the drain is not waited for', async () => {
    const program = start('passedOn');
    await (await rawClient(await targetOf(program))).received('from the child');
    expect(await program.stop('SIGTERM', 'port')).to.include({ status: 'SIGTERM', stderr: '' });
  });

  it('during the drain is not waited for', async () => {
    const program = start('passedOn', 'during');
    await rawClient(await targetOf(program));
    expect(await program.stop('SIGTERM', 'connected')).to.include({
      status: 'SIGTERM',
      stderr: '',
    });
  });

  it('is not kept in memory', async () => {
    const program = new Program([
      process.execPath,
      '--expose-gc',
      `${FIXTURES}/all.js`,
      'passedOn',
      'many',
    ]);
    const target = await targetOf(program);
    for (let n = 0; n < 200; n++) await (await rawClient(target)).received('from the child');
    program.openGate();
    expect(Number((await program.printed(/kept (\d+)/))[1])).to.be.at.most(17);
  });
});

describe('listen, with a WebSocketServer', () => {
  it('fails at once, and once, on a port that is taken', async () => {
    const { status, stderr } = await start('takenPort').ended;
    expect(status).to.eql(1);
    expect(stderr.match(/exit-closer: .*/g).length).to.eql(1);
    expect(stderr).to.include('EADDRINUSE');
  });
});

describe("on a runtime that lacks Node's private fields", () => {
  it('a drain still loses no request', async () => {
    // A copy of the package that asks for each of them under a name that nothing has.
    const folder = tempFolder();
    const PRIVATE =
      /_httpMessage|\.parser\b|\._header\b|\._handle\b|http\.server\.connections|_getActiveHandles/g;
    for (const file of ['auto.mjs', 'index.mjs', 'server.mjs']) {
      const source = fs.readFileSync(`${ROOT}dist/${file}`, 'utf8');
      if (file === 'index.mjs') expect(new Set(source.match(PRIVATE)).size).to.equal(6);
      fs.writeFileSync(`${folder}/${file}`, source.replace(PRIVATE, '$&Gone'));
    }
    const words = [
      process.execPath,
      '--import',
      pathToFileURL(`${folder}/auto.mjs`).href,
      `${FIXTURES}/unchanged.cjs`,
    ];
    await losesNothing(new Program(words));
  });
});

describe('probes, with named checks', () => {
  it('name those that fail and never say why, and log a throw when it begins', async () => {
    const program = start('checks');
    const client = new Client(await targetOf(program));
    const replies = [];
    for (const state of [
      {},
      { cache: false },
      { database: 'throw' },
      {},
      { database: true, cache: true },
      { database: 'throw' },
    ]) {
      const { status, body } = await client.get('/readyz', {
        headers: { state: JSON.stringify(state) },
      });
      replies.push(`${status} ${body.trim()}`);
    }
    expect(replies).to.eql([
      '200 ok',
      '503 not ready: cache',
      '503 not ready: database, cache',
      '503 not ready: database, cache',
      '200 ok',
      '503 not ready: database',
    ]);
    const { stderr } = await program.stop('SIGTERM', 'port');
    expect(stderr.match(/readiness check database failed: Error: secret/gi)).to.have.length(2);
  });

  it('answer 503 at the stop while a check hangs', async () => {
    const program = start('hangingCheck');
    const reply = new Client(await targetOf(program)).get('/readyz');
    expect(await program.stop('SIGTERM', 'checking')).to.include({ status: 'SIGTERM', stderr: '' });
    expect((await reply).status).to.equal(503);
  });

  it('run them together', async () => {
    const client = new Client(await targetOf(start('together')));
    expect((await client.get('/readyz')).status).to.equal(200);
  });
});
