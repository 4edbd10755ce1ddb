import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';

const cleanups = [];

/** Runs `cleanup` when the current test has ended, however it did. */
export function afterTest(cleanup) {
  cleanups.push(cleanup);
}

export async function runCleanups() {
  while (cleanups.length) await cleanups.pop()();
}

export function tempFolder() {
  const folder = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'closer-')));
  afterTest(() => fs.rmSync(folder, { recursive: true, force: true }));
  return folder;
}
