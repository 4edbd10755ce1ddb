// SIGHUP reads the settings again. A broken file is logged, and the old settings stay.
// Run: node reload.js settings.json
import { readFile } from 'node:fs/promises';
import closer from 'exit-closer';

let settings;

async function load() {
  settings = JSON.parse(await readFile(process.argv[2], 'utf8'));
  console.log(`greeting is ${settings.greeting}`);
}

closer.checked(async () => {
  closer.onSignal('SIGHUP', load);
  await load();
  closer.bind(() => console.log(`last greeting was ${settings.greeting}`));
  await closer.hold();
});
