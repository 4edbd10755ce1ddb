// Fastify: the requests drain first, and then app.close() runs the onClose hooks.
import { setTimeout as sleep } from 'node:timers/promises';
import closer from 'exit-closer';
import { graceful } from 'exit-closer/server';
import Fastify from 'fastify';

closer.checked(async () => {
  const app = Fastify();
  app.addHook('onClose', async () => console.log('database closed'));
  app.get('/', () => sleep(10, 'hello'));

  graceful(app.server);
  closer.bind(() => app.close(), { name: 'fastify' });

  // Name one address. For 'localhost', Fastify opens a second server that graceful does not see.
  await app.listen({ port: Number(process.env.PORT ?? 3000), host: '127.0.0.1' });
  console.log(`listening on ${app.server.address().port}`);
});
