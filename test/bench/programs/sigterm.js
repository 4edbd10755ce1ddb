import { createRequire } from 'node:module';

const require = createRequire(import.meta.url);
const [name, stdout] = process.argv.slice(2);
const { addAsync } = require('./adapters.cjs')[name](await import(name));

addAsync(async () => {
  await new Promise((resolve) => setImmediate(resolve));
});
setInterval(() => {}, 1e6);
setTimeout(
  () => (stdout === 'used' ? console.log('ready') : require('node:fs').writeSync(1, 'ready\n')),
  20,
);
