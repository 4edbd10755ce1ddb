// A BullMQ worker that finishes its jobs before it loses the connection that they write to.
import { setTimeout as sleep } from 'node:timers/promises';
import { Worker } from 'bullmq';
import closer from 'exit-closer';
import { Redis } from 'ioredis';

const connection = { host: '127.0.0.1', port: Number(process.env.REDIS_PORT ?? 6379) };

closer.checked(() => {
  const results = new Redis(connection);
  closer.bind(() => results.quit(), { name: 'results' });

  async function handle(job) {
    await sleep(job.data.ms);
    await results.rpush('results', job.id);
  }

  closer.run(async function consume(signal) {
    const worker = new Worker('jobs', handle, { connection, concurrency: 4 });
    worker.on('error', (error) => console.error(error));
    await worker.waitUntilReady();
    console.log('ready');
    if (!signal.aborted) await new Promise((resolve) => signal.addEventListener('abort', resolve));
    await worker.close(); // takes no new job, and waits for the active ones
  });
});
