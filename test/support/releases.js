import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { needs, ROOT } from './program.js';

export const RELEASES = ['a1f8d59', '820d3c0', '4863697', '59421c5'];

const SOURCES = ['src', 'package.json', 'tsconfig.json', 'esbuild.*.js'];

export function firstRelease(context) {
  return builtRelease(context, RELEASES[0]);
}

/** The folder of a release, built from the history. */
export function builtRelease(context, commit) {
  needs(context, 'git', '-C', ROOT, 'cat-file', '-e', commit);
  const folder = `${ROOT}node_modules/.cache/release-${commit}`;
  if (fs.existsSync(folder)) return folder;
  const cwd = fs.mkdtempSync(`${folder}-`);
  const input = execFileSync('git', ['-C', ROOT, 'archive', commit, ...SOURCES]);
  execFileSync('tar', ['-xf', '-'], { cwd, input });
  execFileSync(process.execPath, ['esbuild.config.js'], { cwd });
  fs.rmSync(`${cwd}/examples`, { recursive: true });
  try {
    fs.renameSync(cwd, folder);
  } catch (error) {
    // A test in another process has built the same release meanwhile.
    if (!fs.existsSync(folder)) throw error;
    fs.rmSync(cwd, { recursive: true });
  }
  return folder;
}
