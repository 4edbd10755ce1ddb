import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { Client, Load } from '../support/clients.js';
import { fixture } from '../support/program.js';
import { rejection } from '../support/scope.js';
import { transports } from './fixtures/transports.js';

const start = fixture('test/server/fixtures/unmarked.js');
const CLEAN = { status: 'SIGTERM', stderr: '' };

async function targetOf(program, kind = 'http') {
  const { secure, h2 } = transports[kind];
  return { port: Number((await program.printed(/port (\d+)\n/))[1]), secure, h2 };
}

/** Starts a server, and resolves once it has a request for `path`. */
async function asked(kind, path, { options = {}, env, ...request } = {}) {
  const program = start.with({ env })('plain', kind, JSON.stringify(options));
  const client = new Client(await targetOf(program, kind));
  const reply = client.get(path, request).catch((error) => error);
  await program.printed(`request ${path}`);
  return { program, client, reply };
}

describe('a server that nobody has marked', () => {
  for (const [scenario, kind] of [
    ['plain', 'http'],
    ['plain', 'https'],
    ['plain', 'h2c'],
    ['listensFirst', 'http'],
    ['closesItself', 'http'],
  ]) {
    it(`loses no request of 20 busy clients (${scenario}, ${kind})`, async () => {
      const program = start(scenario, kind);
      const load = new Load(await targetOf(program, kind), { clients: 20 });
      await load.more(200);
      program.kill('SIGTERM');
      expect((await load.finished).lost).to.eql([]);
      expect(await program.ended).to.include(CLEAN);
    });
  }

  it('serves on until the tasks have ended', async () => {
    const program = start('withTask');
    const load = new Load(await targetOf(program), { clients: 2 });
    program.kill('SIGTERM');
    await program.printed('stopping');
    await load.more(200);
    program.openGate();
    expect((await load.finished).lost).to.eql([]);
    expect(await program.ended).to.include(CLEAN);
  });

  it('is drained though it has begun to listen in the shutdown', async () => {
    const program = start('listensLate');
    await program.printed('ready');
    program.kill('SIGTERM');
    const reply = new Client(await targetOf(program)).get('/saves');
    await program.printed('request /saves');
    program.openGate();
    expect([(await reply).status, (await program.ended).stderr]).to.eql([200, '']);
  });

  it("gives up the request that has thrown, when the program's listener exits", async () => {
    const program = start('crashes');
    await rejection(new Client(await targetOf(program)).get('/throws'));
    expect(await program.ended).to.include({ status: 3, stderr: '' });
  });

  it('does not keep checked from ending', async () => {
    expect(await start('underChecked').ended).to.include({ status: 0, stderr: '' });
  });

  it('is left alone by a guest', async () => {
    expect((await start('inGuest').ended).lines).to.eql(['hook', 'listening true']);
  });

  for (const [method, status] of Object.entries({ GET: 'SIGTERM', POST: 1 })) {
    it(`gives ${status} if a ${method} is cut at the deadline`, async () => {
      const { program } = await asked('http', '/never', { method, options: { drainTimeout: 100 } });
      const { stderr } = await program.stop('SIGTERM', 'port');
      expect(program.status).to.equal(status);
      expect(stderr.includes('endless')).to.equal(method === 'GET');
    });
  }

  it("sends a slow reader all of 20 MB at a cluster's disconnect", async () => {
    const program = start('disconnects');
    const { request, response } = new Client(await targetOf(program)).open('/big');
    request.end();
    const [, , stream] = await response;
    program.openGate();
    await program.printed('disconnecting');
    let length = 0;
    for await (const chunk of stream) await sleep(1, (length += chunk.length));
    expect(length).to.equal(20 << 20);
    expect(await program.ended).to.include({ status: 0, stderr: '' });
  });
});

for (const kind of ['http', 'h2c']) {
  describe(`what counts as a request, over ${kind}`, () => {
    it('a handler that is still saving, whose client has hung up', async () => {
      const { program, client } = await asked(kind, '/saves');
      client.destroy();
      expect(await program.stop('SIGTERM', 'port')).to.include(CLEAN);
      expect(program.lines.slice(-2)).to.eql(['saved true', 'hook']);
    });

    it('not a download that was cancelled', async () => {
      const { program, client } = await asked(kind, '/download', { options: { timeout: 1e6 } });
      client.destroy();
      expect(await program.stop('SIGTERM', 'port')).to.include(CLEAN);
    });

    it('not a long poll of Socket.IO', async () => {
      const path = '/socket.io/?EIO=4&transport=polling&sid=a';
      const { program } = await asked(kind, path, { options: { timeout: 1e6 } });
      expect(await program.stop('SIGTERM', 'port')).to.include(CLEAN);
    });

    it('an event stream that sends, which finishes', async () => {
      const { program, reply } = await asked(kind, '/tokens');
      expect(await program.stop('SIGTERM', 'port')).to.include(CLEAN);
      expect((await reply).body).to.equal('data: token\n\n'.repeat(30));
    });

    it('one that never ends is cut with a warning, and its handler may still save', async () => {
      const [options, env] = [{ drainTimeout: 200 }, { EXIT_CLOSER_LOG: 'text' }];
      const { program, reply } = await asked(kind, '/for-ever', { options, env });
      const { status, stderr, lines } = await program.stop('SIGTERM', 'port');
      expect({ status, last: lines.slice(-2) }).to.eql({
        status: 'SIGTERM',
        last: ['saved true', 'hook'],
      });
      expect(stderr).to.include('option endless').and.to.include('0 answered, 1 cut');
      // Node's client of HTTP/2 takes a session that closes for the end of its streams.
      if (kind === 'http') expect(await reply).to.be.an('error');
    });
  });
}

describe('a reply that writes just as the time is up', () => {
  for (const kind of ['http', 'https', 'h2c'])
    it(`is not taken for one whose client has stalled (${kind})`, async () => {
      const { program } = await asked(kind, '/writes-last', { options: { drainTimeout: 200 } });
      const { stderr, lines } = await program.stop('SIGTERM', 'port');
      expect(stderr).to.include('option endless').and.not.to.include('whose client');
      expect(lines.slice(-2)).to.eql(['saved true', 'hook']);
    });
});

describe('a connection whose stream ends in the drain', () => {
  it('may still send a request within its grace', async () => {
    const { program, client, reply } = await asked('http', '/tokens');
    program.kill('SIGTERM');
    await reply;
    expect((await client.get()).status).to.equal(200);
    await program.ended;
    await rejection(client.get());
  });
});

describe('in Kubernetes', () => {
  it('SIGTERM has a delay of 5 s, if a server listens and nothing says otherwise', async () => {
    const isDelayed = async (env, signal, ...args) => {
      const program = start.with({ env: { KUBERNETES_SERVICE_HOST: 'set', ...env } })(...args);
      await program.printed('port');
      const sent = performance.now();
      await program.stop(signal, 'port');
      return performance.now() - sent > 4990;
    };
    const results = await Promise.all([
      isDelayed({}, 'SIGTERM', 'plain'),
      isDelayed({}, 'SIGINT', 'plain'),
      isDelayed({}, 'SIGTERM', 'noServer'),
      isDelayed({ CI: '1' }, 'SIGTERM', 'plain'),
      isDelayed({}, 'SIGTERM', 'plain', 'http', '{"timeout":9000}'),
    ]);
    expect(results).to.eql([true, false, false, false, false]);
  });
});
