import { once } from 'node:events';
import { promisify } from 'node:util';
import { expect } from 'chai';
import { afterTest } from '../support/cleanup.js';
import { Client } from '../support/clients.js';
import { outside, scenariosOf, startExample, stopUnderLoad } from './support.js';

describe('the server examples, stopped under load', () => {
  for (const name of ['express', 'fastify']) {
    it(`${name} closes its database last`, async () => {
      const program = await startExample(`servers/${name}`);
      await stopUnderLoad(program);
      expect(program.lines.slice(1)).to.eql(['database closed']);
    });
  }

  it('fastify cuts an event stream that is silent as it closes', async () => {
    const program = await startExample('servers/fastify');
    const client = new Client({ port: program.port });
    const exchange = client.open('/events');
    exchange.request.end();
    await exchange.response;
    const reply = client.reply(exchange).catch(({ message }) => message);
    await stopUnderLoad(program);
    expect(await reply).to.equal('aborted');
    expect(program.lines.slice(1)).to.eql(['database closed']);
  });

  it('pino keeps a line for each request, and the last ones', async () => {
    const program = await startExample('servers/pino');
    const { answered } = await stopUnderLoad(program);
    const messages = program.lines.map((line) => JSON.parse(line).msg);
    expect(messages.filter((message) => message === 'request')).to.have.length(answered);
    expect(messages.at(-3)).to.equal('database closed');
    expect(messages.at(-2)).to.match(/^exit-closer: hook database: ok/);
    expect(messages.at(-1)).to.match(/^exit-closer: end: ok/);
  });

  it('ws sends 1001 to clients that keep talking', async () => {
    const program = await startExample('servers/ws');
    const clients = Array.from(
      { length: 20 },
      () => new (outside('ws'))(`ws://127.0.0.1:${program.port}`),
    );
    const codes = clients.map(async (client) => {
      client.on('open', () => client.send('ping')).on('message', () => client.send('ping'));
      return (await once(client, 'close'))[0];
    });
    await Promise.all(clients.map((client) => once(client, 'message')));
    await stopUnderLoad(program);
    expect(await Promise.all(codes)).to.eql(Array(20).fill(1001));
  });

  it('socket-io closes WebSocket and polling clients so that they would reconnect', async () => {
    const program = await startExample('servers/socket-io');
    const reasons = [];
    for (let n = 0; n < 12; n++) {
      const options = {
        transports: [n % 2 ? 'polling' : 'websocket'],
        reconnection: false,
        forceNew: true,
      };
      const client = outside('socket.io-client').io(`http://127.0.0.1:${program.port}`, options);
      afterTest(() => client.close());
      reasons.push(new Promise((resolve) => client.on('disconnect', resolve)));
      expect(await client.emitWithAck('echo', n)).to.equal(n);
      const talk = () => client.emit('echo', n, talk);
      if (n < 6) talk();
    }
    // This one is between two polls, for which Socket.IO starts a timer of 30 s when it is closed.
    await new Client(program, { keepAlive: false }).get('/socket.io/?EIO=4&transport=polling');
    await stopUnderLoad(program);
    for (const reason of await Promise.all(reasons))
      expect(reason).to.match(/^transport (close|error)$/);
  });
});

describe('the gRPC example', () => {
  function caller({ port }) {
    const grpc = outside('@grpc/grpc-js');
    const options = { 'grpc.enable_http_proxy': 0 };
    const client = new grpc.Client(`127.0.0.1:${port}`, grpc.credentials.createInsecure(), options);
    afterTest(() => client.close());
    const encode = (value) => Buffer.from(JSON.stringify(value));
    return (ms) =>
      promisify(client.makeUnaryRequest).call(client, '/demo.Timer/Wait', encode, String, { ms });
  }

  it('answers every call that it began', async () => {
    const program = await startExample('servers/grpc');
    const call = caller(program);
    let answered = 0;
    const run = async () => {
      while (answered < 100_000) {
        await call(10);
        if (++answered === 300) program.kill('SIGTERM');
      }
    };
    await Promise.allSettled(Array.from({ length: 20 }, run));
    expect(await program.ended).to.include({ status: 'SIGTERM', stderr: '' });
    expect(program.lines.at(-1)).to.equal(`database closed after ${answered} calls`);
  });

  it('forces a call that outlasts the drain, and still cleans up', async () => {
    const program = await startExample('servers/grpc', { DRAIN_TIMEOUT: 100 });
    const call = caller(program);
    await call(0);
    const endless = call(1e6).catch((error) => error);
    await call(0);
    const { status, stderr, lines } = await program.stop('SIGTERM', 'listening');
    expect({ status, lastLine: lines.at(-1) }).to.eql({
      status: 1,
      lastLine: 'database closed after 3 calls',
    });
    expect(stderr).to.match(/work timed out .*grpc/);
    expect(await endless).to.be.an('error');
  });
});

describe('an idle WebSocket', () => {
  for (const args of [['fastify'], ['fastify', 'bound first'], ['ws7']]) {
    it(`holds no drain, and gets 1001 (${args.join(', ')})`, async () => {
      const program = scenariosOf('sockets.js')(...args);
      const client = new (outside('ws'))(
        `ws://127.0.0.1:${(await program.printed(/port (\d+)/))[1]}`,
      );
      await once(client, 'open');
      program.kill('SIGTERM');
      expect((await once(client, 'close'))[0]).to.equal(1001);
      expect(await program.ended).to.include({ status: 'SIGTERM', stderr: '' });
    });
  }
});
