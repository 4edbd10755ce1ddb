// The life of the service. Each thing is bound where it is made, and so closes before what it depends on.
import closer from 'exit-closer';
import { gracefulAll } from 'exit-closer/server';
import { pino } from 'pino';
import { createApp } from './app.js';
import { createQueue, createWorker } from './jobs.js';
import { createPool, Orders } from './orders.js';
import { settings } from './settings.js';

const log = pino();
closer.configure({ logger: log, delay: settings.delay, crashTimeout: 2000 });
closer.bind(log, { name: 'log' });
// A follower's stream never finishes by itself.
gracefulAll({ endless: ({ url }) => url === '/events' });

// As a task, a start that a signal interrupts is finished before anything closes.
closer.run(async function start() {
  const pool = createPool(log);
  closer.bind(pool, { name: 'postgres' });
  const orders = await Orders.open(pool);

  const queue = createQueue(log);
  closer.bind(queue, { name: 'redis queue' });
  closer.bind(createWorker(orders, log), { name: 'redis worker', phase: 'drain' });

  const app = await createApp(orders, queue, log);
  closer.bind(app, { name: 'fastify' });
  await app.listen({ port: settings.port, host: settings.host });
});
