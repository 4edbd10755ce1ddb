import fs from 'node:fs';
import { ROOT } from './program.js';

export function pages() {
  const names = fs.readdirSync(`${ROOT}docs`).filter((name) => name.endsWith('.md'));
  return ['README.md', ...names.map((name) => `docs/${name}`)];
}

/** The fenced blocks of a page, as `{ language, code }`. */
export function blocksOf(page) {
  const blocks = fs.readFileSync(ROOT + page, 'utf8').matchAll(/^```(\w*)\n(.*?)^```$/gms);
  return [...blocks].map(([, language, code]) => ({ language, code }));
}

/** The programs of these pages whose first line names their file, by that name. */
export function programsOf(...pages) {
  const named = pages
    .flatMap(blocksOf)
    .map(({ code }) => [/^\/\/ (\S+\.m?[jt]s)\n/.exec(code)?.[1], code]);
  return Object.fromEntries(named.filter(([name]) => name));
}

/** The block of the deploying page whose first line names `file`. */
export function deployFile(file) {
  return blocksOf('docs/deploying.md').find(({ code }) => code.split('\n')[0].endsWith(file)).code;
}
