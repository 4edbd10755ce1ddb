import fs from 'node:fs';
import { tempFolder } from '../support/cleanup.js';
import { command, isAlive } from '../support/program.js';

export const server = (...args) => command('test/check/fixtures/server.js', ...args);

/** Gives `env` for the server, and the pids that it has noted: `all()` of them, and those `alive()`. */
export function watchPids() {
  const PIDS = `${tempFolder()}/pids`;
  const all = () =>
    fs.existsSync(PIDS) ? (fs.readFileSync(PIDS, 'utf8').match(/\d+/g) ?? []) : [];
  return { env: { PIDS }, all, alive: () => all().filter(isAlive) };
}
