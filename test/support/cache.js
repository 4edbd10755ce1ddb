// Programs that are too big to fetch for each run are kept outside the checkout.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';

export const CACHE = `${process.env.XDG_CACHE_HOME ?? `${os.homedir()}/.cache`}/exit-closer`;

/** The folder `name`, into which conda-forge's packages are installed once. */
export function fromConda(name, ...words) {
  const folder = `${CACHE}/${name}`;
  if (!fs.existsSync(`${folder}/complete`)) {
    fs.rmSync(folder, { recursive: true, force: true });
    const source = ['--override-channels', '--channel', 'conda-forge'];
    try {
      execFileSync('micromamba', [
        'create',
        '--yes',
        '--quiet',
        '--prefix',
        folder,
        ...source,
        ...words,
      ]);
    } catch (cause) {
      if (cause.code !== 'ENOENT') throw cause;
      throw new Error(`${name} comes from conda-forge, so put micromamba on PATH`, { cause });
    }
    fs.writeFileSync(`${folder}/complete`, '');
  }
  return folder;
}

/** The path of conda-forge's Node `major`, for this machine or else for Windows. */
export function nodeBinary(major, { windows = false } = {}) {
  const node = `nodejs=${major}`;
  if (windows) return `${fromConda(`node${major}-windows`, '--platform', 'win-64', node)}/node.exe`;
  return `${fromConda(`node${major}`, node)}/bin/node`;
}
