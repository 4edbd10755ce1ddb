// Runs the programs of the docs as they stand, beside the real packages.
import fs from 'node:fs';
import { tempFolder } from '../support/cleanup.js';
import { Client, freePort } from '../support/clients.js';
import { programsOf } from '../support/docs.js';
import { eventually, Program, ROOT } from '../support/program.js';
import { FIXTURES, QUIET } from './support.js';

export const RECIPES = programsOf('docs/recipes.md', 'docs/frameworks.md');

/** A new folder that holds `files`, and has the real packages. */
export function project(files = {}) {
  const cwd = tempFolder();
  fs.symlinkSync(`${FIXTURES}/../node_modules`, `${cwd}/node_modules`);
  for (const [name, code] of Object.entries(files)) fs.writeFileSync(`${cwd}/${name}`, code);
  return cwd;
}

/** A project with every recipe, and the modules that they import. */
export function kitchen() {
  const cwd = project(RECIPES);
  fs.cpSync(`${FIXTURES}/recipes`, cwd, { recursive: true, force: false });
  fs.copyFileSync(`${ROOT}test/support/loopback.mjs`, `${cwd}/loopback.mjs`);
  return cwd;
}

/** preload.mjs stands for the rest of a program. A control runs `bare`, without that or the package. */
export function wordsOf(name, { node = process.execPath, bare, flags = [] } = {}) {
  return [node, ...(bare ? [] : ['--import', './preload.mjs']), ...flags, `${name}.mjs`];
}

export function start(name, { env, args = [], cwd = kitchen(), ...options } = {}) {
  const program = new Program([...wordsOf(name, options), ...args], {
    cwd,
    env: { ...QUIET, ...env },
  });
  return Object.assign(program, { cwd });
}

/** Resolves once `port` answers. Throws with the program's output if that ends first. */
export async function untilAnswering(program, port, path = '/') {
  const ask = () => new Client({ port }, { keepAlive: false }).get(path).catch(() => {});
  await eventually(async () => 'status' in program || (await ask()));
  if ('status' in program) throw new Error(`it ended early:\n${program.stdout}${program.stderr}`);
  return Object.assign(program, { port });
}

export async function startServer(name, { env, path, ...options } = {}) {
  const port = await freePort();
  const flags = ['--import', './loopback.mjs', ...(options.flags ?? [])];
  return untilAnswering(
    start(name, { ...options, flags, env: { ...env, PORT: port } }),
    port,
    path,
  );
}
