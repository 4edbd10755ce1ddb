import { once } from 'node:events';
import { finished } from 'node:stream/promises';
import { expect } from 'chai';
import { Client, Load, rawClient, requestText } from '../support/clients.js';
import { eventually } from '../support/program.js';
import { rejection } from '../support/scope.js';
import { transports } from './fixtures/transports.js';
import { serve, transportsWith } from './serve.js';

/** Times that no test outlives, so that whatever ends the drain is not one of them. */
const PATIENT = { idleGrace: 1e6, configure: { timeout: 1e7 } };
const EVENTS = { headers: { accept: 'text/event-stream' } };

for (const name of Object.keys(transports)) {
  describe(`graceful, over ${name}`, () => {
    const { raw, h2, secure } = transports[name];

    it('holds checked, and adds no wait when no connection is open', async () => {
      const server = await serve(name, PATIENT);
      server.kill('SIGTERM');
      await server.endsClean();
    });

    if (secure) {
      it('takes a handshake never begun for idle', async () => {
        const server = await serve(name);
        const socket = await rawClient({ ...server.target, secure: false });
        await server.beginStop();
        expect(await socket.ended).to.equal('closed');
        await server.endsClean();
      });
    }

    if (raw) everyConnectionIsWork(name);
    else requests(name, h2);
  });
}

describe('graceful, on a server that is slow to accept', () => {
  it('empties the queue although its clients reconnect after every reply', async () => {
    const server = await serve('http', { slowAccept: 40, idleGrace: 5000 });
    const load = new Load(server.target, { clients: 12, keepAlive: false });
    await load.more(3);
    server.kill('SIGTERM');
    expect(await load.finished).to.deep.include({ lost: [], refused: 12 });
    await server.endsClean();
  });
});

function everyConnectionIsWork(name) {
  it('takes every connection for work, until the program ends it', async () => {
    const server = await serve(name, { idleGrace: 0 });
    const socket = await rawClient(server.target);
    await server.printed('connection');
    await server.beginStop();
    expect((await rejection(rawClient(server.target))).code).to.equal('ECONNREFUSED');
    expect(server.stdout).not.to.include('hook');
    server.openGate();
    expect(await socket.ended).to.eql('closed');
    expect(socket.text).to.eql('goodbye');
    await server.endsClean();
  });

  it('destroys the sockets at its drainTimeout, and says how many', async () => {
    const server = await serve(name, { drainTimeout: 50, name: 'feed' });
    await Promise.all([rawClient(server.target), rawClient(server.target)]);
    const { status, stderr, lines } = await server.stop('SIGTERM', /connection\nconnection/);
    expect({ status, lastLine: lines.at(-1) }).to.eql({ status: 1, lastLine: 'earlier hook' });
    expect(stderr).to.match(
      /timed out .*feed\nTo give work more time.*\n.*\[feed\] destroyed 2 open sockets/,
    );
  });
}

function requests(name, h2) {
  for (const path of ['/work', '/']) {
    it(`loses none of the requests of 50 busy keep-alive clients (${path})`, async () => {
      const server = await serve(name, { idleGrace: 5000 });
      const load = new Load(server.target, { path });
      await load.more(500);
      server.kill('SIGTERM');
      expect(await load.finished).to.deep.include({ lost: [], refused: 50 });
      await server.endsClean();
    });
  }

  it('answers connections that only the kernel has accepted', async () => {
    const server = await serve(name, { idleGrace: 5000 });
    server.kill('SIGSTOP');
    const clients = Array.from({ length: 30 }, () => new Client(server.target));
    const replies = clients.map((client) => client.get());
    // The queue keeps its order, so when this one is in it, the others are.
    (await rawClient({ ...server.target, secure: false })).end();
    server.kill('SIGTERM');
    server.kill('SIGCONT');
    expect((await Promise.all(replies)).map(({ body }) => body)).to.eql(Array(30).fill('ok'));
    for (const client of clients) client.destroy();
    await server.endsClean();
  });

  it('answers a request in flight, tells its client to stop, and ends with it', async () => {
    const server = await serve(name, PATIENT);
    const client = new Client(server.target);
    const reply = client.get('/wait');
    await server.printed('request /wait');
    await server.beginStop();
    expect((await rejection(new Client(server.target).get())).code).to.match(/ECONNREFUSED|ENOENT/);
    expect(server.stdout).not.to.include('hook');
    server.openGate();
    const { body, headers } = await reply;
    await server.endsClean();
    expect(body).to.eql('waited');
    expect(h2 ? client.gotGoaway : headers.connection === 'close').to.eql(true);
  });

  it('waits for a half-sent body', async () => {
    const server = await serve(name, { idleGrace: 0 });
    const client = new Client(server.target);
    const exchange = client.open('/echo', { method: 'POST' });
    exchange.request.write('first, ');
    await server.printed('request /echo');
    await server.beginStop();
    exchange.request.end('second');
    expect((await client.reply(exchange)).body).to.equal('first, second');
    await server.endsClean();
  });

  it('answers a request that comes on an idle connection within the grace', async () => {
    const server = await serve(name, PATIENT);
    const client = new Client(server.target);
    await client.get();
    await server.beginStop();
    expect((await client.get()).body).to.equal('ok');
    await server.endsClean();
  });

  it('closes idle and unused connections after the grace', async () => {
    const server = await serve(name);
    const unused = await rawClient(server.target, { allowHalfOpen: true });
    await new Client(server.target).get();
    server.kill('SIGTERM');
    await once(unused, 'end');
    await server.endsClean();
  });

  it('delivers a large reply that is ended but not yet read', async () => {
    const server = await serve(name, { idleGrace: 0 });
    const client = new Client(server.target);
    const exchange = client.open('/big');
    exchange.request.end();
    await exchange.response;
    await server.beginStop();
    expect((await client.reply(exchange)).body.length).to.equal(32 << 20);
    await server.endsClean();
  });

  it('does not fail for a client that vanishes, and a handler that never answers it', async () => {
    const server = await serve(name, { configure: { drainTimeout: 500 } });
    const client = new Client(server.target);
    client.get('/never').catch(() => {});
    await server.printed('request /never');
    await server.beginStop();
    client.socket.destroy();
    await server.endsClean();
  });

  it('drops a client that trickles for ever, with a warning and no failure', async () => {
    const server = await serve(name, { configure: { drainTimeout: 400 } });
    const { request, response } = new Client(server.target).open('/echo', { method: 'POST' });
    const trickle = setInterval(() => request.write('.'), 10);
    const failure = rejection(response).finally(() => clearInterval(trickle));
    const { status, stderr, lines } = await server.stop('SIGTERM', 'request /echo');
    expect({ status, lastLine: lines.at(-1) }).to.eql({
      status: 'SIGTERM',
      lastLine: 'earlier hook',
    });
    expect(stderr).to.match(/^[^\n]*dropped 1 connection whose client[^\n]*\n$/);
    await failure;
  });

  for (const [path, options] of [['/events'], ['/late-events'], ['/untyped-events', EVENTS]]) {
    it(`leaves a silent event stream to the hook, which cuts it after a goodbye (${path})`, async () => {
      const server = await serve(name, PATIENT);
      const { request, response } = new Client(server.target).open(path, options);
      request.end();
      await server.printed(`request ${path}`);
      server.kill('SIGTERM');
      if (path === '/late-events')
        await server.printed('not listening').then(() => server.openGate());
      const [, , stream] = await response;
      let body = '';
      await rejection(finished(stream.on('data', (chunk) => (body += chunk))));
      expect(body).to.equal('data: hello\n\ndata: goodbye\n\n');
      await server.endsClean();
    });
  }

  it('takes a reply of another type for an ordinary one, whatever the client accepts', async () => {
    const server = await serve(name);
    const headers = { accept: 'application/x-ndjson, text/event-stream' };
    const reply = new Client(server.target).get('/ndjson', { headers });
    await server.printed('request /ndjson');
    await server.beginStop();
    server.openGate();
    expect((await reply).body).to.equal('begun, waited');
    await server.endsClean();
  });

  it('tells clients to leave during the delay, and serves on', async () => {
    const server = await serve(name, { configure: { delay: 1e6 } });
    const client = new Client(server.target);
    const reply = client.get('/wait');
    await server.printed('request /wait');
    server.kill('SIGTERM');
    await server.printed('stopping');
    server.openGate();
    const { headers } = await reply;
    if (h2) await eventually(() => client.gotGoaway);
    expect(h2 ? client.gotGoaway : headers.connection === 'close').to.equal(true);
    const next = await client.get();
    expect({ body: next.body, connection: next.headers.connection }).to.eql({
      body: 'ok',
      connection: h2 ? undefined : 'close',
    });
  });

  it('loses no request of busy clients through a delay and the drain after it', async () => {
    const server = await serve(name, { idleGrace: 5000, configure: { delay: 200 } });
    const load = new Load(server.target, { path: '/work', clients: 10 });
    await load.more(100);
    server.kill('SIGTERM');
    expect((await load.finished).lost).to.eql([]);
    await server.endsClean();
  });

  it('says which requests held the drain, without their queries', async () => {
    const server = await serve(name, { drainTimeout: 50 });
    for (let n = 1; n <= 7; n++) {
      new Client(server.target).get(`/job/${n}?token=secret`).catch(() => {});
      await server.printed(`request /job/${n}`);
    }
    const { stderr } = await server.stop('SIGTERM', 'listening');
    const peer = name === 'unix' ? '' : ', from 127.0.0.1:\\d+';
    const each = [1, 2, 3, 4, 5].map((n) => `GET /job/${n} \\(\\d+\\.\\d s${peer}\\)`);
    expect(stderr).to.match(RegExp(`ms: ${each.join(', ')} and 2 more on http.? server\n`));
  });

  it('takes a stream that answers a POST for an ordinary request', async () => {
    const server = await serve(name);
    const reply = new Client(server.target).get('/begun', { ...EVENTS, method: 'POST' });
    await server.printed('request /begun');
    await server.beginStop();
    server.openGate();
    expect((await reply).body).to.equal('begun, waited');
    await server.endsClean();
  });
}

for (const name of transportsWith(({ raw, h2 }) => !raw && !h2)) {
  describe(`graceful and HTTP/1, over ${name}`, () => {
    const connectionHeaders = ({ text }) =>
      [...text.matchAll(/^connection: (.*)\r/gim)].map((match) => match[1]);

    /** A server that is draining, and a connection to it that sent `text` before. */
    async function draining(options, text, seen) {
      const server = await serve(name, options);
      const socket = await rawClient(server.target);
      await socket.send(text);
      await server.printed(seen ?? 'listening');
      await server.beginStop();
      return { server, socket };
    }

    it('waits for half-sent headers beyond the grace', async () => {
      const server = await serve(name, { idleGrace: 20 });
      const socket = await rawClient(server.target);
      await socket.send(`${requestText('/')}GET / HTTP/1.1\r\nHo`);
      await socket.received('ok');
      const idle = await rawClient(server.target);
      await server.beginStop();
      await idle.ended;
      await socket.send('st: test\r\n\r\n');
      expect(await socket.ended).to.eql('closed');
      expect(connectionHeaders(socket)).to.eql(['keep-alive', 'close']);
      await server.endsClean();
    });

    for (const [when, options] of [
      ['after a silence', PATIENT.configure],
      ['when the time is up', { drainTimeout: 500 }],
    ]) {
      it(`drops a client that sent one byte ${when}, with a warning and no failure`, async () => {
        const server = await serve(name, { idleGrace: 20, configure: options });
        const socket = await rawClient(server.target);
        await socket.send('G');
        await new Client(server.target, { keepAlive: false }).get();
        const { status, stderr } = await server.stop('SIGTERM', 'listening');
        expect(status).to.equal('SIGTERM');
        expect(stderr).to.match(/^[^\n]*dropped 1 connection with no whole request\n$/);
      });
    }

    it('escapes what is not printable in a path that it logs, and leaves out a user', async () => {
      const server = await serve(name, { drainTimeout: 50 });
      const socket = await rawClient(server.target);
      await socket.send(requestText('http://user:secret@test/a%1b2J%0a'));
      const { stderr } = await server.stop('SIGTERM', 'request');
      expect(stderr).to.include('GET /a\\x1b2J\\x0a (').and.not.to.include('secret');
    });

    for (const [path, headers] of [['/poll'], ['/begun-poll', { connection: 'close' }]]) {
      it(`closes the listener before a reply sends its client away (${path})`, async () => {
        const server = await serve(name, PATIENT);
        const client = new Client(server.target);
        const reply = client.get(path, { headers });
        await server.printed(`request ${path}`);
        server.kill('SIGTERM');
        expect((await reply).headers.connection).to.equal('close');
        expect((await rejection(client.get())).code).to.match(/ECONNREFUSED|ENOENT/);
        await server.endsClean();
      });
    }

    it('sends a reply that waits for the listener, if the program destroys its socket', async () => {
      const server = await serve(name, PATIENT);
      const reply = new Client(server.target).get('/poll-destroy');
      await server.stop('SIGTERM', 'request /poll-destroy');
      expect((await reply).body).to.equal('stop');
      await server.endsClean();
    });

    it('answers pipelined requests in flight, and says close in the last', async () => {
      const { server, socket } = await draining(
        PATIENT,
        requestText('/wait').repeat(3),
        /(request \/wait\n){3}/,
      );
      server.openGate();
      await server.endsClean();
      await socket.ended;
      expect(connectionHeaders(socket)).to.eql(['keep-alive', 'keep-alive', 'close']);
    });

    it('answers pipelined requests that come during the drain', async () => {
      const { server, socket } = await draining(PATIENT, '');
      await socket.send(requestText('/').repeat(3));
      expect(await socket.ended).to.eql('closed');
      expect(connectionHeaders(socket)).to.eql(['keep-alive', 'keep-alive', 'close']);
      await server.endsClean();
    });

    it('does not process a request that comes after it has said close', async () => {
      const server = await serve(name, PATIENT);
      const [socket, other] = [await rawClient(server.target), await rawClient(server.target)];
      await server.beginStop();
      await socket.send(requestText('/begun'));
      await socket.received('begun');
      await socket.send(requestText('/never'));
      // The gate's signal could overtake that request. A reply to a later one shows that it is read.
      await other.send(requestText('/'));
      await other.received('ok');
      server.openGate();
      await server.endsClean();
      expect(await socket.ended).to.equal('closed');
      expect(socket.text.includes('waited')).to.eql(true);
      expect(server.stdout.includes('/never')).to.eql(false);
    });

    it('answers a client that ends its side with the request', async () => {
      const { server, socket } = await draining(PATIENT, '');
      socket.end(requestText('/'));
      await socket.ended;
      expect(socket.text).to.match(/^HTTP\/1.1 200.*ok$/s);
      await server.endsClean();
    });

    it("says close in spite of the program's own Connection header", async () => {
      const server = await serve(name, PATIENT);
      const paths = ['/keep-object', '/keep-array', '/keep-set'];
      const sockets = await Promise.all(paths.map(() => rawClient(server.target)));
      await server.beginStop();
      await Promise.all(
        sockets.map((socket, at) => (socket.write(requestText(paths[at])), socket.ended)),
      );
      expect(sockets.flatMap(connectionHeaders)).to.eql(['close', 'close', 'close']);
      await server.endsClean();
    });

    it('does not reset a client that is still sending when its reply is out', async () => {
      const server = await serve(name, PATIENT);
      const socket = await rawClient(server.target, { allowHalfOpen: true });
      await server.beginStop();
      await socket.send(requestText('/', `Content-Length: ${4 << 20}`));
      await socket.received('ok');
      socket.end('x'.repeat(4 << 20));
      expect(await socket.ended).to.equal('closed');
      await server.endsClean();
    });

    for (const checkContinue of [false, true]) {
      it(`serves Expect: 100-continue, ${checkContinue ? 'with' : 'without'} a checkContinue listener`, async () => {
        const head = requestText('/echo', 'Expect: 100-continue', 'Content-Length: 4');
        const { server, socket } = await draining(
          { idleGrace: 0, checkContinue },
          head,
          'request /echo',
        );
        await socket.received('100 Continue');
        await socket.send('body');
        await socket.ended;
        expect(socket.text).to.match(/200 OK.*Connection: close.*body$/s);
        await server.endsClean();
      });
    }

    for (const [title, text] of [
      ['an unmanaged upgrade', requestText('/', 'Connection: Upgrade', 'Upgrade: custom')],
      ['CONNECT', 'CONNECT test:1 HTTP/1.1\r\nHost: test:1\r\n\r\n'],
    ]) {
      it(`leaves ${title} to the hook, from before the drain or during it`, async () => {
        const server = await serve(name, PATIENT);
        const sockets = await Promise.all(
          [1, 2].map(() => rawClient(server.target, { allowHalfOpen: true })),
        );
        await sockets[0].send(text);
        await sockets[0].received('Taken');
        await server.beginStop();
        await sockets[1].send(text);
        for (const socket of sockets) await socket.received('goodbye');
        await server.endsClean();
      });
    }

    it('drains connections that were open before the call', async () => {
      const server = await serve(name, { late: true });
      await new Client(server.target).get();
      const reply = new Client(server.target).get('/wait');
      await server.printed('request /wait');
      server.kill('SIGUSR2');
      await server.printed('graceful');
      await server.beginStop();
      server.openGate();
      expect(await reply).to.nested.include({ body: 'waited', 'headers.connection': 'close' });
      await server.endsClean();
    });
  });
}
