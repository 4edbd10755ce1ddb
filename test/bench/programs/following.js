// A job that is under way at SIGTERM, beside a listener. It prints its CPU time and the peak memory.
import { once } from 'node:events';
import net from 'node:net';
import { setImmediate as turn, setTimeout as sleep } from 'node:timers/promises';

const [load, library] = process.argv.slice(2);
const closer = library === 'plain Node' ? undefined : (await import(library)).default;
const stop = new AbortController();

async function timed(awaits) {
  const before = process.cpuUsage();
  for (let n = 0; n < awaits; n++) await (n % 1e5 ? n : turn());
  const { user, system } = process.cpuUsage(before);
  console.log(
    JSON.stringify({ ms: (user + system) / 1000, mb: process.resourceUsage().maxRSS / 1024 }),
  );
}

if (load === 'sockets') {
  const server = net.createServer().listen({ port: 0, host: '127.0.0.1', backlog: 1024 });
  await once(server, 'listening');
  for (let n = 0; n < 500; n++)
    await once(net.connect(server.address().port, '127.0.0.1'), 'connect');
  process.on('SIGTERM', () => timed(20_000).then(() => (closer?.close ?? process.exit)()));
} else {
  if (load === 'abort' && closer) closer.signal.addEventListener('abort', () => {});
  else process.on('SIGTERM', () => (process.stderr.write(''), stop.abort()));
  const job = async (signal) => {
    while (!signal.aborted) await sleep(5);
    await timed(3e6);
  };
  if (closer) closer.run(job);
  else void job(stop.signal);
}
process.kill(process.pid, 'SIGTERM');
