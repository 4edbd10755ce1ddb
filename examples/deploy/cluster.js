// A primary that drains its workers. SIGUSR2 retires one of them, by disconnecting it.
import cluster from 'node:cluster';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import closer from 'exit-closer';
import { ready } from 'exit-closer/server';

cluster.setupPrimary({ exec: fileURLToPath(new URL('server.js', import.meta.url)) });

// A second more than the workers have, so that their own deadline comes first.
closer.configure({ timeout: 10_000, drainTimeout: 9500 });

async function supervise(signal) {
  const worker = cluster.fork();
  // After Ctrl+C this is a worker's second signal, but so soon that it counts as the same one.
  signal.addEventListener('abort', () => worker.process.kill('SIGTERM'));
  closer.forceSignal.addEventListener('abort', () => worker.process.kill('SIGKILL'));
  const [code, by] = await once(worker, 'exit');
  if (code || by === 'SIGKILL') throw new Error(`worker ${worker.id} ended with ${code ?? by}`);
}

closer.checked(() => {
  closer.bind(() => console.log('primary closed'));
  closer.onSignal('SIGUSR2', () => Object.values(cluster.workers)[0].disconnect());
  // Only the primary speaks to systemd.
  cluster.once('listening', ready);
  for (const n of [1, 2]) closer.run(supervise, { name: `worker ${n}` });
});
