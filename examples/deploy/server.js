// One server for every host. SIGHUP restarts it in place, or SIGUSR2 if it runs on a terminal.
import { createServer } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { isatty } from 'node:tty';
import closer from 'exit-closer';
import { listen, ready, restart } from 'exit-closer/server';

closer.checked(async () => {
  closer.bind(async () => {
    await sleep(100);
    console.log(`database closed in ${process.pid}`);
  });

  const server = createServer((request, response) => {
    setTimeout(() => response.end(String(process.pid)), 10);
  });
  await listen(server, {
    port: Number(process.env.PORT ?? 3000),
    host: process.env.HOST ?? '127.0.0.1',
  });
  // There, SIGHUP means that the terminal has closed, and a successor would be left as an orphan.
  const onTerminal = [0, 1, 2].some(isatty);
  closer.onSignal(onTerminal ? 'SIGUSR2' : 'SIGHUP', () => restart());
  await ready();
  console.log(`${process.pid} is listening on ${server.address().port}`);
});
