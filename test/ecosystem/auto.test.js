import { expect } from 'chai';
import { Client, freePort } from '../support/clients.js';
import { Program } from '../support/program.js';
import { FIXTURES, QUIET, scenariosOf, stopUnderLoad } from './support.js';

const env = { ...QUIET, NODE_OPTIONS: '--import exit-closer/auto' };

async function start(...args) {
  const program = scenariosOf('unchanged.js').with({ env, cwd: FIXTURES })(...args);
  const [, port] = await program.printed(/listening on (\d+)\D/);
  return Object.assign(program, { port: Number(port) });
}

describe('exit-closer/auto, with an unchanged application under load', () => {
  for (const args of [['express'], ['fastify'], ['nest'], ['nest', 'with its shutdown hooks']]) {
    it(`${args.join(', ')} loses no request`, async () => stopUnderLoad(await start(...args)));
  }

  it("Fastify's second server for localhost loses no request", async () => {
    await stopUnderLoad(Object.assign(await start('fastify', 'localhost'), { host: '127.0.0.2' }));
  });

  it('Next.js, standalone, loses no request', async () => {
    const cwd = `${FIXTURES}/next`;
    const next = `${FIXTURES}/../node_modules/.bin/next`;
    const build = await new Program([next, 'build', '--webpack'], { cwd, env: QUIET }).ended;
    expect(build.status, build.stdout + build.stderr).to.equal(0);

    const port = await freePort();
    const settings = { PORT: port, HOSTNAME: '127.0.0.1' };
    const words = [process.execPath, '.next/standalone/fixtures/next/server.js'];
    const program = new Program(words, { cwd, env: { ...env, ...settings } });
    await program.printed('Ready');
    await stopUnderLoad(Object.assign(program, { port }));
  }).timeout(300_000);

  it("Socket.IO's close() in a hook ends an event stream of its server", async () => {
    const program = await start('socketIo');
    const { request, response } = new Client({ port: program.port }).open('/');
    request.end();
    await response;
    expect(await program.stop('SIGTERM', 'listening')).to.include({
      status: 'SIGTERM',
      stderr: '',
    });
  });
});
