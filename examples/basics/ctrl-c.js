// Press Ctrl+C: the temporary folder is removed, and the shell sees a death by SIGINT.
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import closer from 'exit-closer';

async function main(signal) {
  const folder = await mkdtemp(join(tmpdir(), 'example-'));
  closer.bind(() => rm(folder, { recursive: true }));
  console.log(`working in ${folder} until Ctrl+C`);
  await sleep(3_600_000, undefined, { signal });
}

closer.checked(main);
