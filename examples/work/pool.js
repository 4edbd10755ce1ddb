// Three workers take jobs until SIGTERM. Each finishes its job, and only then the database closes.
import { setTimeout as sleep } from 'node:timers/promises';
import closer from 'exit-closer';

let jobs = 0;

async function worker(signal) {
  while (!signal.aborted) {
    const job = ++jobs;
    console.log(`job ${job} started`);
    await sleep(200);
    console.log(`job ${job} done`);
  }
}

closer.checked(() => {
  closer.bind(() => console.log('database closed'));
  for (const n of [1, 2, 3]) closer.run(worker, { name: `worker ${n}` });
});
