import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { needs, ROOT } from './program.js';

const FIRST = 'a1f8d59';

/** The folder of the first release, built from the history. */
export function firstRelease(context) {
  needs(context, 'git', '-C', ROOT, 'cat-file', '-e', FIRST);
  const folder = `${ROOT}node_modules/.cache/release-${FIRST}`;
  if (fs.existsSync(folder)) return folder;
  const cwd = fs.mkdtempSync(`${folder}-`);
  const files = ['src', 'package.json', 'tsconfig.json', 'esbuild.config.js'];
  execFileSync('tar', ['x'], {
    cwd,
    input: execFileSync('git', ['-C', ROOT, 'archive', FIRST, ...files]),
  });
  execFileSync(process.execPath, ['esbuild.config.js'], { cwd });
  fs.rmSync(`${cwd}/examples`, { recursive: true });
  try {
    fs.renameSync(cwd, folder);
  } catch (error) {
    // A test in another process has built it meanwhile.
    if (!fs.existsSync(folder)) throw error;
    fs.rmSync(cwd, { recursive: true });
  }
  return folder;
}
