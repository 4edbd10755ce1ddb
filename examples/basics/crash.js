// An exception that nobody catches still gets awaited cleanup. The status is 1.
import { setTimeout as sleep } from 'node:timers/promises';
import closer from 'exit-closer';

closer.bind(async () => {
  await sleep(50);
  console.log('lock released');
});

setTimeout(() => JSON.parse('{ broken'), 10);
