const name = process.argv[2];
const adapt = require('./adapters.cjs')[name];
const start = process.hrtime.bigint();
adapt(require(name)).add(() => {});
const ms = Number(process.hrtime.bigint() - start) / 1e6;
console.log(ms);
