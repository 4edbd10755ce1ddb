import closer from 'exit-closer';

const work = async (value) => value;
const call = { track: (value) => closer.track(work(value)), tracked: closer.tracked(work) }[
  process.argv[2]
];

async function nanosecondsEach(count) {
  const start = performance.now();
  for (let n = 0; n < count; n++) await call(n);
  return ((performance.now() - start) * 1e6) / count;
}

await nanosecondsEach(100_000);
console.log(await nanosecondsEach(500_000));
