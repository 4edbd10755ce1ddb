import { createServer } from 'node:http';

const [name, workMs] = process.argv.slice(2);
const ADDRESS = { port: 0, host: '127.0.0.1', backlog: 4096 };
let requests = 0;
const server = createServer((request, response) => {
  requests++;
  if (workMs) setTimeout(() => response.end('ok'), Number(workMs));
  else response.end('ok');
});

const setups = {
  bare() {},
  'exit-closer': () => import('exit-closer'),
  async traced() {
    process.env.EXIT_CLOSER_TRACE = '1';
    await setups['exit-closer']();
  },
  async graceful() {
    (await import('exit-closer/server')).graceful(server);
  },
  async restart() {
    const { listen, ready, restart } = await import('exit-closer/server');
    (await import('exit-closer')).onSignal('SIGHUP', () => restart());
    await listen(server, ADDRESS);
    await ready();
    console.log(server.address().port, process.pid);
  },
  'server.close'() {
    process.on('SIGTERM', () => {
      server.close(() => process.exit());
      setTimeout(() => process.exit(), 2000);
    });
  },
  async 'http-terminator'() {
    const terminator = (await import('http-terminator')).createHttpTerminator({ server });
    process.on('SIGTERM', () => terminator.terminate().then(() => process.exit()));
  },
  async terminus() {
    (await import('@godaddy/terminus')).createTerminus(server);
  },
};
await setups[name]();

process.on('SIGUSR2', () => {
  const { user, system } = process.cpuUsage();
  console.log(JSON.stringify({ requests, microseconds: user + system }));
});
if (!server.listening) server.listen(ADDRESS, () => console.log(server.address().port));
