// A Kafka consumer that finishes and commits the messages it is handling before it leaves its group.
import { open } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import closer from 'exit-closer';
import { Kafka, logLevel } from 'kafkajs';

const { BROKER = '127.0.0.1:9092', RESULTS = 'results.txt' } = process.env;

closer.checked(async () => {
  const results = await open(RESULTS, 'a');
  closer.bind(results);

  const kafka = new Kafka({ brokers: [BROKER], logLevel: logLevel.NOTHING });
  const consumer = kafka.consumer({
    groupId: 'example',
    sessionTimeout: 10_000,
    maxWaitTimeInMs: 500,
  });
  closer.bind(consumer, { name: 'consumer', phase: 'drain' });
  consumer.on(
    consumer.events.CRASH,
    ({ payload }) => payload.restart || closer.fatal(payload.error),
  );

  await consumer.connect();
  await consumer.subscribe({ topic: 'jobs', fromBeginning: true });
  await consumer.run({
    async eachMessage({ message }) {
      console.log(`handling ${message.value}`);
      await sleep(20);
      await results.write(`${message.value}\n`);
    },
  });
  await closer.hold();
});
