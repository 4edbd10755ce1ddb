import { once } from 'node:events';
import http from 'node:http';
import net from 'node:net';
import { Aedes } from 'aedes';
import { expect } from 'chai';
import mysql from 'mysql2';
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

    for (const kind of ['callbacks', 'promise']) {
      it(`mysql2's pool, with ${kind}`, async () => {
        // mysql2's own server speaks the protocol, and answers each query after 50 ms.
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
        await expectResult(3, 'mysql2', await portOf(server._server), kind);
      });
    }

    it('TypeORM', async () => expectResult(1, 'typeorm', (await startPostgres()).url));

    it('Segment', async () => expectResult(3, 'segment', (await collector()).url));
  });
}
