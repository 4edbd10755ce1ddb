// The main job: when main is done, cleanup is awaited, last bound first, and the process ends.
import { setTimeout as sleep } from 'node:timers/promises';
import closer from 'exit-closer';

function open(name) {
  const timer = setInterval(() => {}, 1000); // like a connection, it would keep Node alive
  console.log(`${name} open`);
  return {
    async close() {
      await sleep(50);
      clearInterval(timer);
      console.log(`${name} closed`);
    },
  };
}

closer.checked(async () => {
  closer.bind(open('database'));
  closer.bind(open('cache'));
  await sleep(50);
  console.log('work done');
});
