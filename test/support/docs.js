import fs from 'node:fs';
import { ROOT } from './program.js';

export function pages() {
  return ['README.md', ...fs.readdirSync(`${ROOT}docs`).map((name) => `docs/${name}`)];
}

/** The fenced blocks of a page, as `{ language, code }`. */
export function blocksOf(page) {
  const blocks = fs.readFileSync(ROOT + page, 'utf8').matchAll(/^```(\w*)\n(.*?)^```$/gms);
  return [...blocks].map(([, language, code]) => ({ language, code }));
}

/** The block of the deploying page whose first line names `file`. */
export function deployFile(file) {
  return blocksOf('docs/deploying.md').find(({ code }) => code.split('\n')[0].endsWith(file)).code;
}
