import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import { createRequire } from 'node:module';
import { buffer } from 'node:stream/consumers';
import { expect } from 'chai';
import { certificate } from '../support/certificate.js';
import { afterTest } from '../support/cleanup.js';
import { Load } from '../support/clients.js';
import { command, fixture, Program, ROOT } from '../support/program.js';

/** Loads one of the packages of examples/package.json. */
export const outside = createRequire(`${ROOT}examples/`);

export const BIN = `${ROOT}examples/node_modules/.bin`;

/** Starts an example that prints its port. The program gets `port`. */
export async function startExample(name, env) {
  const program = new Program(command(`examples/${name}.js`), { env: { PORT: 0, ...env } });
  const [, port] = await program.printed(/listening on (\d+)\D/);
  return Object.assign(program, { port: Number(port) });
}

/** Keeps every package from reporting home, and OpenTelemetry from asking cloud metadata addresses. */
export const QUIET = {
  DO_NOT_TRACK: '1',
  NEXT_TELEMETRY_DISABLED: '1',
  APOLLO_TELEMETRY_DISABLED: 'true',
  OTEL_NODE_RESOURCE_DETECTORS: 'none',
  OTEL_METRICS_EXPORTER: 'none',
  OTEL_LOGS_EXPORTER: 'none',
};

export const FIXTURES = `${ROOT}test/ecosystem/fixtures`;

/** `start(scenario, ...args)` for a file of fixtures/. */
export function scenariosOf(name) {
  return fixture(`test/ecosystem/fixtures/${name}`, { env: QUIET });
}

/** A server on loopback that takes whatever is posted to it. Gives its `url`, and `text()` of all that. */
export async function collector({ secure } = {}) {
  const bodies = [];
  async function take(request, response) {
    bodies.push(await buffer(request));
    response.end('{}');
  }
  const server = secure ? https.createServer(certificate(), take) : http.createServer(take);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  afterTest(() => server.close().closeAllConnections());
  const url = `${secure ? 'https' : 'http'}://127.0.0.1:${server.address().port}`;
  return { url, text: () => Buffer.concat(bodies).toString('latin1') };
}

/** Stops `program` under 50 keep-alive clients. It must lose no request, and log no more than `stderr`. */
export async function stopUnderLoad(program, { stderr = '', ...options } = {}) {
  const load = new Load({ port: program.port, host: program.host }, options);
  await load.more(500);
  program.kill('SIGTERM');
  expect(await load.finished).to.deep.include({ lost: [], refused: 50 });
  expect(await program.ended).to.include({ status: 'SIGTERM', stderr });
  return load;
}
