import { createRequire } from 'node:module';

const require = createRequire(import.meta.url);
const [name, stdout, hook] = process.argv.slice(2);
const { add, addAsync } = require('./adapters.cjs')[name](await import(name));

if (hook === 'sync') add(() => {});
else addAsync(() => new Promise((resolve) => setImmediate(resolve)));
setInterval(() => {}, 1e6);
setTimeout(
  () => (stdout === 'used' ? console.log('ready') : require('node:fs').writeSync(1, 'ready\n')),
  20,
);
