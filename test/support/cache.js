// Programs that are too big to fetch for each run are kept outside the checkout.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';

export const CACHE = `${process.env.XDG_CACHE_HOME ?? `${os.homedir()}/.cache`}/exit-closer`;

/** The path of conda-forge's Node `major`, for this machine or else for Windows. */
export function nodeBinary(major, { windows = false } = {}) {
  const folder = `${CACHE}/node${major}${windows ? '-windows' : ''}`;
  if (!fs.existsSync(`${folder}/complete`)) {
    fs.rmSync(folder, { recursive: true, force: true });
    const source = ['--override-channels', '--channel', 'conda-forge'];
    if (windows) source.push('--platform', 'win-64');
    const words = ['create', '--yes', '--quiet', '--prefix', folder, ...source, `nodejs=${major}`];
    try {
      execFileSync('micromamba', words);
    } catch (cause) {
      if (cause.code !== 'ENOENT') throw cause;
      throw new Error(`Node ${major} comes from conda-forge, so put micromamba on PATH`, { cause });
    }
    fs.writeFileSync(`${folder}/complete`, '');
  }
  return `${folder}/${windows ? 'node.exe' : 'bin/node'}`;
}
