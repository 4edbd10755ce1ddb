// Express behind a load balancer. After SIGTERM, /readyz fails while all else serves for `delay`.
import { setTimeout as sleep } from 'node:timers/promises';
import closer from 'exit-closer';
import { probes } from 'exit-closer/server';
import express from 'express';

closer.configure({ delay: Number(process.env.DELAY ?? 0) });
closer.bind(() => console.log('database closed'));

const app = express();
app.use(probes());
app.get('/', async (request, response) => {
  await sleep(10);
  response.send(`hello from ${process.pid}`);
});

const server = app.listen(Number(process.env.PORT ?? 3000), '127.0.0.1');
server.on('listening', () => console.log(`listening on ${server.address().port}`));
