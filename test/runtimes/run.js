// Runs the process-level tests on each runtime, or on those that the arguments name.
import { execFileSync, spawnSync } from 'node:child_process';
import { nodeBinary } from '../support/cache.js';
import { ROOT } from '../support/program.js';

const MODULES = `${ROOT}test/runtimes/node_modules`;
const MOCHA = `${ROOT}node_modules/mocha/bin/mocha.js`;

/** Variants of other tests, and long ones that are not about Node. They run on the oldest Node and the newest. */
const AT_THE_ENDS = ['over (unix|allowHTTP1|h2c)', '12,000 servers', 'twenty times under load'];
/** Whole files of that kind. Mocha would take a file whose tests are all left out for a failure. */
const FILES_AT_THE_ENDS = ['check/*', 'closeables/minified*', 'scope/{depth,memory,model}'];
const LEAVE_OUT = [
  '--invert',
  `--grep=${AT_THE_ENDS.join('|')}`,
  ...FILES_AT_THE_ENDS.map((it) => `--ignore=test/${it}.test.js`),
];

// Each Node runs mocha itself, so the tests of scopes and the clients run on it too.
const node = (major) => ({
  locate: () => nodeBinary(major),
  // The folders with the longest files are first, so that no job is left with one at the end.
  specs: [
    ...['server', 'process', '{auto,check,closeables,scope}'].map((it) => `test/${it}/*.test.js`),
    'test/package/examples.test.js',
  ],
  skip: [22, 24].includes(major) ? LEAVE_OUT : [],
});
const other = (name, ...flags) => ({
  locate: () => `${MODULES}/.bin/${name}`,
  flags,
  specs: [
    ...['causes', 'hosts', 'options', 'others', 'status', 'traps'].map((it) => `process/${it}`),
    ...['drain', 'graceful'].map((it) => `server/${it}`),
    'auto/runtimes',
  ].map((it) => `test/${it}.test.js`),
});
const runtimes = {
  ...Object.fromEntries([20, 22, 24, 26].map((major) => [`node${major}`, node(major)])),
  bun: other('bun', '--no-install'),
  // Its cache takes a long CommonJS file for unchanged if the length is the same, as after a rebuild it can be.
  deno: other('deno', 'run', '--allow-all', '--no-lock', '--no-code-cache'),
};

// `npm test` has covered the Node that runs this.
const rest = Object.keys(runtimes).filter(
  (name) => name !== `node${parseInt(process.versions.node)}`,
);
const names = process.argv.length > 2 ? process.argv.slice(2) : rest;
const failed = names.filter((name) => {
  if (!runtimes[name])
    throw new Error(`no runtime ${name}; there are ${Object.keys(runtimes).join(', ')}`);
  const { locate, flags, specs, skip = [] } = runtimes[name];
  const binary = locate();
  const env = {
    ...process.env,
    DENO_NO_UPDATE_CHECK: '1',
    DO_NOT_TRACK: '1',
    TEST_RUNTIME_NAME: name,
  };
  if (flags) env.TEST_RUNTIME = JSON.stringify([binary, ...flags]);
  console.log(`\n${name}: ${String(execFileSync(binary, ['--version'], { env })).split('\n')[0]}`);
  const options = { cwd: ROOT, env, stdio: 'inherit' };
  return (
    spawnSync(
      flags ? process.execPath : binary,
      [MOCHA, '--parallel', '--jobs=4', ...skip, ...specs],
      options,
    ).status !== 0
  );
});

console.log(failed.length ? `\nfailed on ${failed.join(', ')}` : `\npassed on ${names.join(', ')}`);
process.exitCode = failed.length ? 1 : 0;
