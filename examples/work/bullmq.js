// A BullMQ worker that takes no job after the signal, and finishes its own before their connection closes.
import { setTimeout as sleep } from 'node:timers/promises';
import { Worker } from 'bullmq';
import closer from 'exit-closer';
import { Redis } from 'ioredis';

const connection = { host: '127.0.0.1', port: Number(process.env.REDIS_PORT ?? 6379) };

const results = new Redis(connection);
closer.bind(results);

async function handle(job) {
  await sleep(job.data.ms);
  await results.rpush('results', job.id);
}

const worker = new Worker('jobs', handle, { connection, concurrency: 4 });
closer.bind(worker, { phase: 'drain' });
worker.on('error', (error) => console.error(error)).once('ready', () => console.log('ready'));
