// pino as the logger. It buffers 64 KB here, and the last lines still arrive after SIGTERM.
import { createServer } from 'node:http';
import closer from 'exit-closer';
import { listen } from 'exit-closer/server';
import pino from 'pino';

const log = pino(pino.destination({ sync: false, minLength: 65536, maxWrite: 1 << 20 }));
closer.configure({ logger: log });
closer.bind(() => log.info('database closed'), { name: 'database' });

const server = createServer((request, response) => {
  log.info('request');
  response.end('hello');
});
await listen(server, { port: Number(process.env.PORT ?? 3000), host: '127.0.0.1' });
log.info(`listening on ${server.address().port}`);
log.flush();
