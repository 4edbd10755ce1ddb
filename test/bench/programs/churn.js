import adapters from './adapters.cjs';

const [name, method] = process.argv[2].split(' ');
const exports = await import(name);
const add = method === 'busy' ? () => exports.busy() : adapters[name](exports).add;
process.setMaxListeners(0);
for (let n = 0; n < 1000; n++) add(() => {});

// Each release passes through an array, so that the optimiser cannot do away with it.
const releases = Array.from({ length: 8 }, () => () => {});
function nanosecondsEach(ms) {
  const start = performance.now();
  let count = 0;
  while (performance.now() - start < ms) {
    for (let n = 0; n < 1000; n++, count++) {
      releases[n & 7] = add(() => {});
      releases[n & 7]();
    }
  }
  return ((performance.now() - start) * 1e6) / count;
}

nanosecondsEach(100);
console.log(nanosecondsEach(300));
process.kill(process.pid, 'SIGKILL');
