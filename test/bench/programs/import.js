import { createRequire } from 'node:module';

const name = process.argv[2];
const adapt = createRequire(import.meta.url)('./adapters.cjs')[name];
const start = process.hrtime.bigint();
adapt(await import(name)).add(() => {});
const ms = Number(process.hrtime.bigint() - start) / 1e6;
console.log(ms);
