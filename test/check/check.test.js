import { ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import http from 'node:http';
import net from 'node:net';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { check } from 'exit-closer/check';
import sinon from 'sinon';
import { afterTest, tempFolder } from '../support/cleanup.js';
import { freePort } from '../support/clients.js';
import { quote } from '../support/program.js';
import { rejection } from '../support/scope.js';
import { server, watchPids } from './support.js';

const CLEAN = { ok: true, lost: 0, killed: false, orphans: 0, status: 'SIGTERM' };

describe('check', () => {
  for (const [scheme, env] of Object.entries({ http: {}, https: { SECURE: '1' } })) {
    it(`fails a bare server and passes a graceful one, on the port that it finds (${scheme})`, async () => {
      const bare = await check(server('bare'), { env });
      expect(bare).to.include({ ok: false, killed: false, status: 'SIGTERM' });
      expect(bare.lost).to.be.above(0);
      const graceful = await check(server('graceful'), { env });
      expect(graceful).to.include(CLEAN);
      expect(graceful.url).to.match(RegExp(`^${scheme}://127.0.0.1:\\d+/$`));
      expect(graceful.refused).to.be.above(0);
      expect(graceful.portOpenMs).to.be.below(graceful.ms);
    });
  }

  it('has a request meet the signal, however few connections stay open', async () => {
    const options = { clients: 1, header: ['Connection: close'] };
    for (let run = 0; run < 5; run++)
      expect(await check(server('bare'), options)).to.include({ ok: false, lost: 1 });
    expect(await check(server('graceful'), options)).to.include(CLEAN);
  });

  it('counts as many replies as the server does, less the one that showed it ready', async () => {
    const file = `${tempFolder()}/count`;
    const { answered } = await check(server('counts', file));
    expect(answered).to.equal(Number(fs.readFileSync(file)) - 1);
  });

  it('sends the request that it is given', async () => {
    const [file, PORT] = [`${tempFolder()}/request`, await freePort()];
    const url = `http://localhost:${PORT}/orders?n=1`;
    const options = { url, header: ['X-Key: a', 'x-key: b'], data: 'n=1', env: { PORT } };
    expect(await check(server('echoes', file), options)).to.include(CLEAN);
    const { headers, ...request } = JSON.parse(fs.readFileSync(file));
    expect(request).to.eql({ method: 'POST', url: '/orders?n=1', body: 'n=1' });
    expect(headers).to.include({ 'x-key': 'a, b', host: `localhost:${PORT}` });
  });

  for (const [title, args, isLost] of [
    ['a 5xx that comes only after the signal', ['turnsAway', 'late'], true],
    ['a 5xx after the signal, though there were some at the start', ['turnsAway', 'start'], true],
    ['a 5xx that came right up to the signal too', ['turnsAway', 'often'], false],
    ['a new connection that is dropped unread', ['lateComers', 'unread'], false],
    ['a new connection whose request is read and dropped', ['lateComers', 'read'], true],
  ]) {
    it(`takes ${title} for ${isLost ? 'a loss' : 'no loss'}`, async () => {
      const { ok, lost } = await check(server(...args), { strict: false });
      expect({ ok, isLost: lost > 0 }).to.eql({ ok: !isLost, isLost });
    });
  }

  it('takes a request that is read and dropped for a loss over TLS too', async () => {
    const { ok, lost } = await check(server('lateComers', 'read'), { env: { SECURE: '1' } });
    expect({ ok, isLost: lost > 0 }).to.eql({ ok: false, isLost: true });
  });

  it('reads a last reply that has come while the check itself stood still', async () => {
    const port = await freePort();
    const spawn = sinon.spy(ChildProcess.prototype, 'spawn');
    const program = () => spawn.thisValues.find(({ spawnfile }) => spawnfile === 'sleep');
    const standStill = () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1000);
    // This process answers in the program's place, so that a reply can follow the program's end.
    const standIn = http.createServer(async (request, response) => {
      if (!program().killed) return response.end();
      standIn.close();
      if (!program().signalCode) await once(program(), 'exit');
      await sleep(300);
      // After an immediate, Node runs the timers that are due before it reads from any socket.
      await nextTurn();
      response.end(standStill);
    });
    afterTest(() => void standIn.close());
    const report = check(['sleep', '100'], { url: `http://127.0.0.1:${port}/`, clients: 1 });
    while (!program()) await sleep(5);
    standIn.listen(port, '127.0.0.1');
    expect(await report).to.include(CLEAN);
  });

  it('sends SIGKILL after the grace', async () => {
    const report = await check(server('hangs'), { grace: 1500 });
    expect(report).to.include({ ok: false, killed: true, status: 'SIGKILL' });
  });

  it('fails a program whose shutdown has failed', async () => {
    expect(await check(server('fails'))).to.include({ ...CLEAN, ok: false, status: 1 });
  });

  it('sends the signal that it is given, and takes 128 plus its number for a stop', async () => {
    const line = "trap 'exit 130' INT; echo ready; while :; do sleep 0.02; done";
    const report = await check(['sh', '-c', line], { signal: 'SIGINT', ready: 'ready' });
    expect(report).to.include({ ok: true, status: 130 });
  });

  it('loads no worker that says when it is ready', async () => {
    const report = await check(server('worker'), { ready: 'waiting for jobs' });
    expect(report).to.include({ ok: true, answered: 0, status: 0, url: null, portOpenMs: null });
  });

  for (const [title, words] of [
    ['a child', server('leaves')],
    ['a daemon', server('leaves', 'daemon')],
    ['the server under a shell', ['sh', '-c', `${quote(server('graceful'))}; true`]],
  ]) {
    it(`counts ${title} that is left, and ends it`, async () => {
      const { env, alive } = watchPids();
      expect(await check(words, { env })).to.include({ ok: false, orphans: 1 });
      expect(alive()).to.eql([]);
    });
  }

  for (const [words, options, message] of [
    [server('crashes'), {}, /ended with 1 before it was ready.*no settings/s],
    [server('silent'), { startTimeout: 1500 }, /not ready within 1500 ms.*--url/s],
    [server('silent'), { startTimeout: 100, ready: 'go' }, /did not print "go"/],
    [server('streams'), { startTimeout: 4000 }, /gave no whole reply.*--url/],
    [
      server('turnsAway', 'always'),
      { startTimeout: 3000 },
      /nothing but errors, with the status 503/,
    ],
    [server('turnsAway', 'underLoad'), {}, /under load the program gave nothing but errors/],
    [server('bare'), { url: 'http://127.0.0.1:9/', startTimeout: 3000 }, /It listens on port \d+/],
    [['no-such-program'], {}, /no-such-program could not be started/],
    ['node server.js', {}, /command must be an array/],
    [server('bare'), { port: 1 }, /unknown option port/],
    [server('bare'), { header: 'no colon' }, /header must be/],
    [server('bare'), { data: '@no-such-file' }, /data must be/],
    [server('bare'), { cwd: '/no/such/folder' }, /cwd must be a folder/],
  ]) {
    it(`rejects, and leaves nothing running: ${message}`, async () => {
      const { env, alive } = watchPids();
      expect((await rejection(check(words, { ...options, env }))).message).to.match(message);
      expect(alive()).to.eql([]);
    });
  }

  it('does not hang on a connection that ends within its TLS handshake', async () => {
    const PORT = await freePort();
    const options = { url: `https://127.0.0.1:${PORT}/`, env: { PORT }, startTimeout: 3000 };
    const { message } = await rejection(check(server('endsHandshakes'), options));
    expect(message).to.match(/gave no reply: ECONN/);
  });

  it('refuses an address that is not loopback, before it starts anything', async () => {
    const { env, all } = watchPids();
    for (const host of [
      'example.invalid',
      'localhost.invalid',
      '127.0.0.1.invalid',
      'localhost@a.invalid',
    ]) {
      const error = await rejection(check(server('bare'), { url: `http://${host}/`, env }));
      expect(error.message).to.include("this machine's loopback");
    }
    expect(all()).to.eql([]);
  });

  it('refuses a port that answers already, and sends it nothing', async () => {
    let received = '';
    const other = net.createServer((socket) => socket.on('data', (data) => (received += data)));
    await once(other.listen(0, '127.0.0.1'), 'listening');
    afterTest(() => void other.close());
    const { env, all } = watchPids();
    const url = `http://localhost:${other.address().port}/`;
    expect((await rejection(check(server('bare'), { url, env }))).message).to.include(
      'before the command has started',
    );
    expect({ received, started: all() }).to.eql({ received: '', started: [] });
  });
});
