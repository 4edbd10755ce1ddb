import { generateKeyPairSync } from 'node:crypto';
import { once } from 'node:events';
import http from 'node:http';
import net from 'node:net';
import { Aedes } from 'aedes';
import { expect } from 'chai';
import mysql from 'mysql2';
import ssh2 from 'ssh2';
import { afterTest, tempFolder } from '../support/cleanup.js';
import { withControl } from '../support/program.js';
import { startPostgres } from './services.js';
import { collector, scenariosOf } from './support.js';

const things = scenariosOf('things.js').with({
  env: { AWS_EC2_METADATA_DISABLED: 'true', NODE_NO_WARNINGS: '1' },
});

async function portOf(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  afterTest(() => void server.close());
  return server.address().port;
}

/** mysql2's own server speaks the protocol, and answers each query after 50 ms. Gives its port. */
function startMysql() {
  const server = mysql.createServer((connection) => {
    connection.on('error', () => {});
    connection.on('query', () =>
      setTimeout(() => (connection.writeOk(), (connection.sequenceId = 0)), 50),
    );
    connection.serverHandshake({
      protocolVersion: 10,
      serverVersion: '8',
      connectionId: 1,
      statusFlags: 2,
      characterSet: 8,
      capabilityFlags: 0xf7ff,
      authCallback: (_, done) => (done(null), (connection.sequenceId = 0)),
    });
  });
  return portOf(server._server);
}

/** Serves one command, at a slow pace. `received` is the size of that command's input. */
async function startSsh() {
  const { privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const ssh = new ssh2.Server({ hostKeys: [privateKey.export({ type: 'sec1', format: 'pem' })] });
  const server = net.createServer((socket) => {
    ssh.injectSocket(socket);
    socket.on('data', () => setTimeout(() => socket.resume(), 5, socket.pause()));
  });
  const received = new Promise((resolve) =>
    ssh.once('connection', (client) => {
      let count = 0;
      const run = (accept) => accept().on('data', (data) => (count += data.length));
      client.on('authentication', (request) => request.accept()).on('error', () => {});
      client.on('session', (accept) => accept().on('exec', run)).on('close', () => resolve(count));
    }),
  );
  return { port: await portOf(server), received };
}

for (const [title, start] of withControl(things)) {
  describe(`a real thing with work pending is closed whole, and in silence (${title})`, () => {
    async function expectResult(expected, ...args) {
      const { status, lines, stderr } = await start(...args).ended;
      expect({ status, lines, stderr }).to.eql({
        status: 0,
        lines: [String(expected)],
        stderr: '',
      });
    }

    for (const [name, expected, ...args] of [
      ['bottleneck', 3],
      ['archiver', 3],
      ['tarStream', 3],
      ['tarStream', 3, 'tar-stream2'],
      ...['through2', 'streamx'].flatMap((kind) => [1, 2].map((n) => ['transform', 30, kind, n])),
      ...['buffered', 'child', 'transport', 'file', 'multistream', 'on a multistream'].map((it) => [
        'pino',
        3000,
        it,
      ]),
      ['croner', true],
      ['nodeCron', true],
      ['nodeSchedule', true],
      ['nodeSchedule', true, 'one job'],
      ['toad', true],
      ['toad', true, 'cron'],
      ['pQueue', 3],
      ['fastq', 3],
      ['genericPool', 3],
      ['tinypool', 3],
      // Every task waits for a worker that is starting.
      ['tinypool', 3, '{"minThreads":0,"maxThreads":3}'],
      ['tinypool', 3, '{"isolateWorkers":true}'],
      ['tinypool', 3, '{"runtime":"child_process"}'],
      ['lockfile', 0],
      ['tmp', 0],
      ['tmp', 0, 'synchronous'],
      ['log4js', 2000],
    ]) {
      it([name, ...args].join(', '), () => expectResult(expected, name, tempFolder(), ...args));
    }

    it('mqtt', async () => {
      const broker = await Aedes.createBroker();
      afterTest(() => new Promise((resolve) => broker.close(resolve)));
      const topics = [];
      broker.on('publish', ({ topic }, client) => client && topics.push(topic));
      const left = once(broker, 'clientDisconnect');
      await expectResult(50, 'mqtt', await portOf(net.createServer(broker.handle)));
      await left;
      expect(topics).to.eql(Array(50).fill('news'));
    });

    it('sqs-consumer', async () => {
      const calls = [];
      const queue = http.createServer((request, response) => {
        calls.push(request.headers['x-amz-target']);
        response.end(
          JSON.stringify({ Messages: [{ MessageId: '1', ReceiptHandle: '1', Body: 'x' }] }),
        );
      });
      await expectResult(1, 'sqsConsumer', `http://127.0.0.1:${await portOf(queue)}`);
      expect(calls).to.eql(['AmazonSQS.ReceiveMessage', 'AmazonSQS.DeleteMessage']);
    });

    for (const [name, expected, ...args] of [
      ['mysql2', 3, 'callbacks'],
      ['mysql2', 3, 'promise'],
      ['mysql2Connection', 3],
      ['mysql', 1],
    ]) {
      it([name, ...args].join(', '), async () =>
        expectResult(expected, name, await startMysql(), ...args),
      );
    }

    it("ssh2's client, whose server reads slowly and answers meanwhile", async () => {
      const sent = 2_000_000;
      const { port, received } = await startSsh();
      await expectResult(0, 'ssh2', port, sent);
      expect(await received).to.equal(sent);
    });

    it('TypeORM', async () => expectResult(1, 'typeorm', (await startPostgres()).url));

    it('Segment', async () => expectResult(3, 'segment', (await collector()).url));
  });
}
