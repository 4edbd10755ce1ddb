import { createRequire } from 'node:module';
import { command, Program, ROOT } from '../support/program.js';

/** Loads one of the packages of examples/package.json. */
export const outside = createRequire(`${ROOT}examples/`);

export const BIN = `${ROOT}examples/node_modules/.bin`;

/** Starts an example that prints its port. The program gets `port`. */
export async function startExample(name, env) {
  const program = new Program(command(`examples/${name}.js`), { env: { PORT: 0, ...env } });
  const [, port] = await program.printed(/listening on (\d+)\D/);
  return Object.assign(program, { port: Number(port) });
}
