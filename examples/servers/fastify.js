// Fastify: the requests drain first, and then app.close() runs the onClose hooks.
import { setTimeout as sleep } from 'node:timers/promises';
import closer from 'exit-closer';
import Fastify from 'fastify';

closer.checked(async () => {
  const app = Fastify();
  app.addHook('onClose', async () => console.log('database closed'));
  app.get('/', () => sleep(10, 'hello'));
  app.get('/events', (request, reply) => {
    reply
      .hijack()
      .raw.writeHead(200, { 'content-type': 'text/event-stream' })
      .write('data: hi\n\n');
  });

  closer.bind(app, { name: 'fastify' });

  await app.listen({
    port: Number(process.env.PORT ?? 3000),
    host: process.env.HOST ?? '127.0.0.1',
  });
  console.log(`listening on ${app.server.address().port}`);
  await closer.hold();
});
