import { once } from 'node:events';
import { expect } from 'chai';
import WebSocket from 'ws';
import { Client, rawClient, requestText } from '../support/clients.js';
import { command, fixture, onTerminal, Program, quote, ROOT } from '../support/program.js';
import { rejection } from '../support/scope.js';

const FILE = 'test/server/fixtures/lifecycle.js';
const start = fixture(FILE);

async function targetsOf(program) {
  const [, ports] = await program.printed(/ports (.*)\n/);
  return JSON.parse(ports).map((port) => ({ port }));
}

describe("graceful and a server's life", () => {
  it('lets a failed listen end the process as an error', async () => {
    const { status, stderr, lines } = await start('failedListen').ended;
    expect({ status, lines }).to.eql({ status: 1, lines: ['cleanup error'] });
    expect(stderr).to.include('EADDRINUSE').and.not.to.include('timed out');
  });

  it('is no work once the program has given up listening', async () => {
    expect(await start('failedListen', 'gives up').ended).to.deep.include({
      status: 0,
      lines: ['EADDRINUSE', 'cleanup end'],
    });
  });

  it('is work again when the program listens anew', async () => {
    const program = start('failedListen', 'retries');
    const [target] = await targetsOf(program);
    expect((await new Client(target).get()).body).to.equal('ok');
    expect((await program.stop('SIGTERM', 'ports')).status).to.equal('SIGTERM');
  });

  it('listens on for a client that the end of the delay has caught between two connections', async () => {
    expect((await start('slowToReturn').ended).lines).to.eql(['close', '200', 'cleanup SIGTERM']);
  });

  it('is neither work nor a hook once the program has closed it', async () => {
    expect((await start('closedByProgram').ended).lines).to.eql([
      'closing',
      'cleanup end',
      '["cleanup"]',
    ]);
  });

  it('lets a tracked route finish whose client has hung up', async () => {
    const program = start('hungUp');
    const socket = await rawClient((await targetsOf(program))[0]);
    await socket.send(requestText('/'));
    await program.printed('card charged');
    socket.destroy();
    const { lines } = await program.stop('SIGTERM', 'hung up');
    expect(lines.slice(-2)).to.eql(['order saved', 'cleanup SIGTERM']);
  });

  it('is not changed by a second call', async () => {
    const { lines } = await start('twice').ended;
    expect(lines[0]).to.eql('true');
    expect(JSON.parse(lines[2])).to.eql(['work first', 'hook first', 'hook cleanup']);
  });

  it('drains several servers at the same time', async () => {
    const program = start('several');
    const replies = (await targetsOf(program)).map((target) => new Client(target).get());
    expect((await program.stop('SIGTERM', 'request 2')).status).to.equal('SIGTERM');
    expect((await Promise.all(replies)).map(({ body }) => body)).to.eql(['ok', 'ok']);
  });

  it("closes with a scope of its own, and logs to that scope's logger", async () => {
    const program = start('ownScope');
    await rejection(new Client((await targetsOf(program))[0]).get());
    const { status, stdout } = await program.ended;
    expect(status).to.equal(0);
    expect(stdout).to.include('destroyed 1 open socket\nclosed false false running');
  });

  it('closes a server that begins to listen after the stop', async () => {
    expect(await start('tooLate').ended).to.deep.include({
      status: 0,
      lines: ['listening false', 'cleanup end'],
    });
  });

  it('destroys the sockets at forceExit(), and fails for the request that it drops', async () => {
    const program = start('forceExit');
    await rejection(new Client((await targetsOf(program))[0]).get());
    const { status, stderr } = await program.ended;
    expect(status).to.equal(1);
    expect(stderr).to.match(/destroyed 1 open socket\n.*dropped work in flight: http server/);
  });

  it('closes 1,000 idle connections with no timer for each', async () => {
    const program = start('idle');
    const [target] = await targetsOf(program);
    const sockets = [];
    while (sockets.length < 1000) sockets.push(await rawClient(target));
    await new Client(target).get();
    const { status, stdout } = await program.stop('SIGTERM', 'ports');
    expect(status).to.equal('SIGTERM');
    expect(Number(/timers (\d+)/.exec(stdout)[1])).to.be.below(5);
    expect(new Set(await Promise.all(sockets.map(({ ended }) => ended)))).to.eql(
      new Set(['closed']),
    );
  });

  it('keeps nothing of a closed connection, or of a drained server', async () => {
    const program = new Program([process.execPath, '--expose-gc', ROOT + FILE, 'leftovers']);
    const client = new Client((await targetsOf(program))[0], { keepAlive: false });
    for (let n = 0; n < 20; n++) await client.get();
    program.openGate();
    expect((await program.ended).lines.slice(1, 3)).to.eql(['kept 0 of 40', 'kept 0 of 41']);
  });

  it('names the requests that it waits for on a terminal', async function () {
    const words = command('test/server/fixtures/server.js', 'http', '{}');
    const program = onTerminal(this, `exec ${quote(words)}`);
    const [, address] = await program.printed(/listening (.*)\r/);
    new Client(JSON.parse(address)).get('/never').catch(() => {});
    await program.printed('request /never');
    program.child.stdin.write('\x03');
    await program.printed(/waiting for GET \/never \(.*\) on http server\. Press/);
  });

  it('says what to pass in place of a bad argument', async () => {
    const { status, lines } = await start('bad').ended;
    const patterns = [
      /^TypeError ERR_INVALID_ARG_TYPE server .*Express.*app\.listen\(\)/,
      /^TypeError .*app\.server/,
      /^TypeError .*clientTracking/,
      /^TypeError .*server must be an http, .* got undefined/,
      /^RangeError ERR_OUT_OF_RANGE idleGrace/,
      /^TypeError .* scope must/,
      /^TypeError ERR_UNKNOWN_OPTION .* timeout;/,
      /^TypeError .* address must/,
      /^RangeError .* port must/,
      /^RangeError .* path must be 1 to 10\d bytes/,
      /^RangeError .* readyPath must/,
    ];
    patterns.forEach((pattern, at) => expect(lines[at]).to.match(pattern));
    expect(status).to.equal(0);
  });
});

describe('graceful and WebSockets', () => {
  for (const [order, title] of [
    ['server first', 'sends 1001'],
    ['ws first', 'sends 1001 whichever was made graceful first'],
    ['server alone', 'sends 1001 for a WebSocketServer that it was not given'],
    ['own', 'sends 1001 from a port of its own, and holds checked'],
  ]) {
    it(title, async () => {
      const program = start('webSockets', order);
      const [{ port }] = await targetsOf(program);
      const client = new WebSocket(`ws://127.0.0.1:${port}`);
      await once(client, 'open');
      program.kill('SIGTERM');
      expect((await once(client, 'close'))[0]).to.equal(1001);
      expect(await program.ended).to.include({ status: 'SIGTERM', stderr: '' });
    });
  }

  for (const order of ['server first', 'ws first', 'server alone']) {
    it(`finishes the work that a close begins before the next hook (${order})`, async () => {
      const program = start('savesAtClose', order);
      await once(new WebSocket(`ws://127.0.0.1:${(await targetsOf(program))[0].port}`), 'open');
      const { lines, stderr } = await program.stop('SIGTERM', 'ports');
      expect({ lines: lines.slice(1), stderr }).to.eql({
        lines: ['saved', 'saved more', 'cleanup SIGTERM'],
        stderr: '',
      });
    });
  }

  it('gives up on a client that never replies, within its time and with no failure', async () => {
    const program = start('webSockets', 'server first', 1200);
    const socket = await rawClient((await targetsOf(program))[0], { allowHalfOpen: true });
    const key = `Sec-WebSocket-Key: ${Buffer.alloc(16).toString('base64')}`;
    await socket.send(
      requestText(
        '/',
        'Connection: Upgrade',
        'Upgrade: websocket',
        'Sec-WebSocket-Version: 13',
        key,
      ),
    );
    await socket.received('101');
    expect(await program.stop('SIGTERM', 'ports')).to.include({ status: 'SIGTERM', stderr: '' });
    await socket.received('\x88\x02\x03\xe9');
  });
});

describe('probes', () => {
  it('answer by state and check, and pass on other requests', async () => {
    const program = start('probes');
    const client = new Client((await targetsOf(program))[0]);
    const statuses = async (...paths) => {
      const all = [];
      for (const path of paths) all.push((await client.get(path)).status);
      return all;
    };
    expect(await statuses(...Array(5).fill('/readyz?full'))).to.eql([200, 503, 503, 503, 200]);
    expect(await statuses('/livez', '/up', '/alive')).to.eql([200, 200, 200]);
    program.kill('SIGTERM');
    await program.printed('stopping');
    expect(await statuses('/readyz', '/up', '/livez', '/alive')).to.eql([503, 503, 200, 200]);
    expect((await client.get('/readyz/more')).body).to.equal('next');
  });
});
