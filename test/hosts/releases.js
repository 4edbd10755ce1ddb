import fs from 'node:fs';
import { tempFolder } from '../support/cleanup.js';
import { ROOT } from '../support/program.js';
import { installPackage } from './guest.js';

/** The guest's /srv: a folder for each release of the program. */
export function releases() {
  const files = tempFolder();
  for (const name of ['v1', 'v2', 'broken', 'mute', 'cluster']) {
    const folder = `${files}/app/${name}`;
    installPackage(folder, ROOT);
    fs.copyFileSync(`${import.meta.dirname}/fixtures/server.js`, `${folder}/server.js`);
    fs.writeFileSync(`${folder}/package.json`, '{ "type": "module" }');
  }
  return files;
}
