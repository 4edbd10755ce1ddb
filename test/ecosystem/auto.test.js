import fs from 'node:fs';
import { expect } from 'chai';
import { check } from 'exit-closer/check';
import { tempFolder } from '../support/cleanup.js';
import { Client, freePort, Load } from '../support/clients.js';
import { command, eventually, Program } from '../support/program.js';
import { BIN, FIXTURES, QUIET, scenariosOf, stopUnderLoad } from './support.js';

const env = { ...QUIET, NODE_OPTIONS: '--import exit-closer/auto' };

async function start(...args) {
  const program = scenariosOf('unchanged.js').with({ env, cwd: FIXTURES })(...args);
  const [, port] = await program.printed(/listening on (\d+)\D/);
  return Object.assign(program, { port: Number(port) });
}

describe('exit-closer/auto, with an unchanged application under load', () => {
  for (const args of [['express'], ['fastify'], ['nest'], ['nest', 'with its shutdown hooks']]) {
    it(`${args.join(', ')} loses no request`, async () => {
      const words = scenariosOf('unchanged.js').command(...args);
      const report = await check(words, { env, cwd: FIXTURES, clients: 50 });
      expect(report).to.include({ ok: true, lost: 0, status: 'SIGTERM' });
    });
  }

  it('under tsx, which must hear that the signal has arrived, loses no request', async () => {
    const [node, file] = command('test/auto/fixtures/app.cjs');
    const program = new Program([node, `${BIN}/tsx`, file, 'exit'], { env, cwd: FIXTURES });
    const [, port] = await program.printed(/port (\d+)\n/);
    const reply = new Client({ port: Number(port) }).get('/slow');
    expect(await program.stop('SIGTERM', 'slow')).to.include({ status: 0, stderr: '' });
    expect((await reply).body).to.equal('ok');
  });

  it("Fastify's second server for localhost loses no request", async () => {
    await stopUnderLoad(Object.assign(await start('fastify', 'localhost'), { host: '127.0.0.2' }));
  });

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

describe('exit-closer/auto, with a server from npm under load, beside a control', () => {
  const bin = (name) => `${FIXTURES}/../node_modules/.bin/${name}`;
  const NEXT = `${FIXTURES}/next`;
  const NITRO = `${FIXTURES}/nitro`;

  async function build(cwd, ...words) {
    const { status, stdout, stderr } = await new Program(words, { cwd, env: QUIET }).ended;
    expect(status, stdout + stderr).to.equal(0);
  }

  function site() {
    const folder = tempFolder();
    fs.writeFileSync(`${folder}/index.html`, 'hello');
    return folder;
  }

  /** Node-RED writes into the folder of its settings. */
  function flows() {
    const folder = tempFolder();
    fs.cpSync(`${FIXTURES}/node-red`, folder, { recursive: true });
    return folder;
  }

  before(async function () {
    this.timeout(300_000);
    await build(NEXT, bin('next'), 'build', '--webpack');
    await build(NITRO, bin('nitro'), 'build');
  });

  const unchanged =
    (...args) =>
    () =>
      scenariosOf('unchanged.js').command(...args);
  for (const [name, wordsFor, { cwd = FIXTURES, path = '/', stray, headers, env: own } = {}] of [
    ['http-server', (port) => [bin('http-server'), site(), '-s', '-a', '127.0.0.1', '-p', port]],
    [
      'vite preview',
      (port) => [bin('vite'), 'preview', '--outDir', site(), '--host', '127.0.0.1', '--port', port],
    ],
    [
      'next start',
      (port) => [bin('next'), 'start', '-H', '127.0.0.1', '-p', port],
      { cwd: NEXT, stray: '/api/stray' },
    ],
    [
      'Next.js, standalone',
      () => [process.execPath, '.next/standalone/fixtures/next/server.js'],
      { cwd: NEXT, stray: '/api/stray' },
    ],
    [
      'Nitro',
      () => [process.execPath, '.output/server/index.mjs'],
      { cwd: NITRO, stray: '/stray' },
    ],
    [
      'Node-RED',
      (port) => [bin('node-red'), '--no-telemetry', '-u', flows(), '-p', port],
      { path: '/slow' },
    ],
    [
      'fastify start',
      (port) => [bin('fastify'), 'start', '-a', '127.0.0.1', '-p', port, 'fastify-plugin.cjs'],
      // By default its exit code depends on whether it closes within 0.5 s.
      { env: { FASTIFY_CLOSE_GRACE_DELAY: 60_000 } },
    ],
    ['Nest', unchanged('nest', 'with its shutdown hooks')],
    [
      'Apollo',
      unchanged('apollo'),
      { path: '/?query={ok}', headers: { 'apollo-require-preflight': '1' } },
    ],
  ]) {
    it(`${name} loses no request, and ends as it does alone`, async () => {
      async function stop(NODE_OPTIONS) {
        const port = await freePort();
        const settings = {
          NODE_OPTIONS,
          NODE_ENV: 'production',
          PORT: port,
          HOSTNAME: '127.0.0.1',
          HOST: '127.0.0.1',
        };
        const program = new Program(wordsFor(String(port)), {
          cwd,
          env: { ...QUIET, ...settings, ...own },
        });
        const ask = (what) =>
          new Client({ port }, { keepAlive: false }).get(what, { headers }).catch(() => {});
        // Node-RED listens before it has its routes.
        await eventually(async () => (await ask(path))?.status === 200);
        if (stray) expect(await ask(stray)).to.include({ status: 200 });
        const load = new Load({ port }, { path, headers, clients: 20 });
        await load.more(200);
        program.kill('SIGTERM');
        // Alone, some serve a busy client for ever.
        if (!NODE_OPTIONS)
          await Promise.race([load.finished, load.more(500).catch(() => {})]).then(() =>
            load.stop(),
          );
        return { lost: (await load.finished).lost, status: await program.exited };
      }
      const control = await stop('');
      console.log(`      alone, ${name} lost ${control.lost.length}`);
      expect(await stop(env.NODE_OPTIONS)).to.eql({ lost: [], status: control.status });
    }).timeout(90_000);
  }
});
