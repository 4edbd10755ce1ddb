import fs from 'node:fs';
import { expect } from 'chai';
import { tempFolder } from '../support/cleanup.js';
import { command, Program } from '../support/program.js';
import { startKafka } from './services.js';
import { outside } from './support.js';

describe('the Kafka example', () => {
  it('loses no message and handles none twice, over SIGTERMs and new starts', async () => {
    const env = { BROKER: await startKafka(), RESULTS: `${tempFolder()}/results` };
    const { Kafka, logLevel, Partitioners } = outside('kafkajs');
    const producer = new Kafka({ brokers: [env.BROKER], logLevel: logLevel.NOTHING }).producer({
      createPartitioner: Partitioners.DefaultPartitioner,
    });
    const values = Array.from({ length: 100 }, (_, at) => `m${at}`);
    await producer.connect();
    await producer.send({ topic: 'jobs', messages: values.map((value) => ({ value })) });
    await producer.disconnect();

    const handled = () => fs.readFileSync(env.RESULTS, 'utf8').split('\n').slice(0, -1);
    for (const round of [1, 2, 3]) {
      const consumer = new Program(command('examples/work/kafka.js'), { env });
      const count = round < 3 ? 10 : values.length - handled().length;
      await consumer.until(() => consumer.lines.length >= count);
      expect((await consumer.stop('SIGTERM', 'handling')).status, consumer.stderr).to.equal(
        'SIGTERM',
      );
      expect(handled().length < values.length).to.equal(round < 3);
    }
    expect(handled()).to.have.members(values);
  }).timeout(180_000);
});
