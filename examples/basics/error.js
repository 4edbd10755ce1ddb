// When main fails, the error is logged, cleanup runs, and the status is 1.
import { readFile } from 'node:fs/promises';
import closer from 'exit-closer';

closer.checked(async () => {
  closer.bind(({ cause }) => console.log(`rolling back after ${cause.error.code}`));
  await readFile('no-such-file.json');
});
