import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { needs, ROOT } from './program.js';

export const RELEASES = ['a1f8d59', '820d3c0', '4863697'];

const BUILD = `set -eo pipefail
[ -d "$2" ] && exit
cd "$(mktemp -d "$2-XXXXXX")"
git -C "$OLDPWD" archive "$1" src package.json tsconfig.json 'esbuild.*.js' | tar x
"$3" esbuild.config.js
rm -r examples
mv "$PWD" "$2"`;

export function firstRelease(context) {
  return builtRelease(context, RELEASES[0]);
}

/** The folder of a release, built from the history. */
export function builtRelease(context, commit) {
  needs(context, 'git', '-C', ROOT, 'cat-file', '-e', commit);
  const folder = `${ROOT}node_modules/.cache/release-${commit}`;
  // Tests in other processes may want it at the same moment, and then wait.
  if (!fs.existsSync(folder))
    execFileSync(
      'flock',
      [`${folder}.lock`, 'bash', '-c', BUILD, 'build', commit, folder, process.execPath],
      { cwd: ROOT },
    );
  return folder;
}
