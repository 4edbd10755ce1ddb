import { setTimeout as sleep } from 'node:timers/promises';
import { Queue, Worker, type Job } from 'bullmq';
import type { Logger } from 'pino';
import type { Orders } from './orders.js';
import { settings } from './settings.js';

export type Shipments = Queue<{ id: number }>;

const connection = { url: settings.redisUrl };

export function createQueue(log: Logger): Shipments {
  const defaultJobOptions = { attempts: 5, backoff: 1000, removeOnComplete: true };
  const queue: Shipments = new Queue('shipments', { connection, defaultJobOptions });
  return queue.on('error', (err) => log.error({ err }, 'the queue cannot reach Redis'));
}

export function createWorker(orders: Orders, log: Logger): Worker {
  async function ship({ data: { id } }: Job<{ id: number }>): Promise<void> {
    log.info({ id }, 'job began');
    try {
      await orders.move(id, 'packing');
      await sleep(50); // stands for a call to the warehouse
      await orders.move(id, 'shipped');
    } finally {
      log.info({ id }, 'job ended');
    }
  }

  return new Worker('shipments', ship, { connection, concurrency: 8 })
    .on('failed', (job, err) => log.error({ id: job?.data.id, err }, 'job failed'))
    .on('error', (err) => log.error({ err }, 'the worker cannot reach Redis'));
}
