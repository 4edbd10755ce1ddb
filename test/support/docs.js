import fs from 'node:fs';
import { tempFolder } from './cleanup.js';
import { Program, ROOT } from './program.js';

export function pages() {
  const names = fs.readdirSync(`${ROOT}docs`).filter((name) => name.endsWith('.md'));
  return ['README.md', ...names.map((name) => `docs/${name}`)];
}

export function textOf(page) {
  return fs.readFileSync(ROOT + page, 'utf8');
}

function blocksIn(text) {
  const blocks = text.matchAll(/^```(\w*)\n(.*?)^```$/gms);
  return [...blocks].map(([, language, code]) => ({ language, code }));
}

/** The fenced blocks of a page, as `{ language, code }`. */
export function blocksOf(page) {
  return blocksIn(textOf(page));
}

function programsIn(text) {
  const named = blocksIn(text).map(({ code }) => [/^\/\/ (\S+\.m?[jt]s)\n/.exec(code)?.[1], code]);
  return Object.fromEntries(named.filter(([name]) => name));
}

/** The programs of these pages whose first line names their file, by that name. */
export function programsOf(...pages) {
  return programsIn(pages.map(textOf).join('\n'));
}

/** For each numbered step of a guide, the files that a reader has by its end. Step 0 is the introduction. */
export function stepsOf(page) {
  const sections = textOf(page).split(/^## /m);
  return sections.map((_, at) => programsIn(sections.slice(0, at + 1).join('')));
}

/** A new folder that holds `files`, and has the `packages` linked into its node_modules by name. */
export function folderWith(files, packages = { 'exit-closer': ROOT }) {
  const cwd = tempFolder();
  fs.mkdirSync(`${cwd}/node_modules`);
  for (const [name, path] of Object.entries(packages))
    fs.symlinkSync(path, `${cwd}/node_modules/${name}`);
  for (const [name, code] of Object.entries(files)) fs.writeFileSync(`${cwd}/${name}`, code);
  return cwd;
}

/** Type-checks each set of `.mjs` programs as strict TypeScript, in a folder of its own under `cwd`. */
export function typeCheck(cwd, sets) {
  const files = sets.flatMap((programs, at) => {
    fs.mkdirSync(`${cwd}/${at}`);
    return Object.entries(programs).map(([name, code]) => {
      const file = `${at}/${name.replace(/mjs$/, 'mts')}`;
      fs.writeFileSync(`${cwd}/${file}`, code);
      return file;
    });
  });
  const flags = '--strict --noEmit --skipLibCheck --target es2022 --module node16 --types node';
  return new Program([`${ROOT}node_modules/.bin/tsc`, ...flags.split(' '), ...files], { cwd })
    .ended;
}

/** The block of the deploying page whose first line names `file`. */
export function deployFile(file) {
  return blocksOf('docs/deploying.md').find(({ code }) => code.split('\n')[0].endsWith(file)).code;
}
