import closer from 'exit-closer';

const [count, priorities] = process.argv.slice(2).map(Number);
const hook = () => {};
const memory = () => process.resourceUsage().maxRSS / 1024;
const [start, before] = [performance.now(), memory()];

closer.configure({ timeout: Infinity });
for (let n = 0; n < count; n++) closer.bind(hook, Math.floor(Math.random() * priorities));
const { steps } = await closer.close();
if (steps.length !== count) throw new Error(`${steps.length} of ${count} hooks ran`);
console.log(JSON.stringify({ ms: performance.now() - start, mb: memory() - before }));
