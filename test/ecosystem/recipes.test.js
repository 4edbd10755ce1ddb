import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { Queue } from 'bullmq';
import { expect } from 'chai';
import { afterTest } from '../support/cleanup.js';
import { accepts, Client, freePort, Load } from '../support/clients.js';
import { eventually, isAlive, Program } from '../support/program.js';
import { kitchen, RECIPES, start, startServer, wordsOf } from './kitchen.js';
import { startKafka, startNewRelic, startRedis, startTelegram } from './services.js';
import { collector, stopUnderLoad } from './support.js';

const JOBS = Array.from({ length: 24 }, (_, at) => `job${at}`);

/** Stops a consumer in the middle of the jobs, and again at the last. Each must be done once, and none begun late. */
async function consumeAll(name, ADDRESS) {
  const lines = [];
  for (const STOP_AT of [JOBS[7], JOBS.at(-1)]) {
    const program = await start(name, { env: { ADDRESS, STOP_AT, BOT_TOKEN: '1:test' } }).ended;
    expect(program).to.include({ status: 'SIGTERM', stderr: 'cleanup SIGTERM\n' });
    lines.push(...program.lines);
    expect(lines.includes(`began ${JOBS.at(-1)}`)).to.equal(STOP_AT === JOBS.at(-1));
  }
  expect(lines).to.have.members(JOBS.flatMap((job) => [`began ${job}`, `done ${job}`]));
}

const tests = {
  async mcp() {
    const program = start('mcp', { env: { OPEN_POOL: '1' } });
    program.child.stdin.write('{"jsonrpc":"2.0","id":1,"method":"ping"}\n');
    await program.printed('"result"');
    program.child.stdin.end();
    expect(await program.ended).to.include({ status: 0, stderr: 'cleanup client gone\n' });

    const busy = start('mcp');
    const params = { name: 'save', arguments: {} };
    busy.child.stdin.write(
      `${JSON.stringify({ jsonrpc: '2.0', id: 1, method: 'tools/call', params })}\n`,
    );
    await busy.printed('saving', 'stderr');
    busy.child.stdin.end();
    expect((await busy.ended).stdout).to.include('"text":"saved"');
  },

  async bullmq() {
    const port = await startRedis();
    const queue = new Queue('jobs', { connection: { host: '127.0.0.1', port } });
    afterTest(() => queue.close());
    await queue.addBulk(JOBS.map((data) => ({ name: 'job', data })));
    await consumeAll('bullmq', port);
  },

  async kafka() {
    const address = await startKafka();
    execFileSync('kcat', ['-P', '-b', address, '-t', 'jobs', '-p', '0'], {
      input: JOBS.join('\n'),
    });
    await consumeAll('kafka', address);
  },

  async brpop() {
    const port = await startRedis();
    execFileSync('redis-cli', ['-p', port, 'lpush', 'jobs', ...JOBS]);
    await consumeAll('brpop', port);

    const idle = start('brpop', { env: { ADDRESS: port, EXIT_CLOSER_LOG: 'text' } });
    await eventually(() =>
      /blocked_clients:1/.test(execFileSync('redis-cli', ['-p', port, 'info'])),
    );
    idle.kill('SIGTERM');
    expect((await idle.ended).stderr)
      .to.include('end: ok')
      .and.not.to.include('waiting');
  },

  async telegram() {
    await consumeAll('telegram', await startTelegram(JOBS));
  },

  async pino() {
    const lines = (await start('pino').ended).lines.map(JSON.parse);
    expect(lines.map(({ type, level }) => `${type} ${level}`)).to.eql([
      'begin 30',
      'problem 50',
      'step 30',
      'end 30',
    ]);
    expect(lines[1].err.message).to.equal('no settings');
    expect(lines[3]).to.include({ ok: false, status: 1 });
  },

  async span() {
    const { url, text } = await collector();
    const env = { OTEL_EXPORTER_OTLP_ENDPOINT: url };
    expect((await start('span', { env }).ended).status).to.equal(0);
    expect(text()).to.include('shutdown').and.to.include('closing: end').and.to.include('answered');
  },

  async sentry() {
    const { url, text } = await collector();
    const SENTRY_DSN = `${url.replace('//', '//key@')}/1`;
    expect((await start('sentry', { env: { SENTRY_DSN } }).ended).status).to.equal(1);
    expect(text().match(/"value":"no settings"/g)).to.have.length(1);
  },

  async otel() {
    const { url, text } = await collector();
    const env = { OTEL_EXPORTER_OTLP_ENDPOINT: url };
    const flags = ['--import', './otel.mjs'];
    expect((await start('spans', { env, flags }).ended).status).to.equal(0);
    expect(text()).to.include('cleanup');

    const down = { OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${await freePort()}` };
    const { status, stderr } = await start('spans', { env: down, flags }).ended;
    expect(status).to.equal(0);
    expect(stderr)
      .to.match(/NodeSDK (timed out after 2\d{3} ms|failed)/)
      .and.not.to.include('deadline');
  },

  async newrelic() {
    const { env, text } = await startNewRelic();
    const cwd = kitchen();
    // The agent would take a file of this name for its settings.
    fs.renameSync(`${cwd}/newrelic.mjs`, `${cwd}/agent.mjs`);
    const program = start('rejects', { cwd, env, flags: ['--import', './agent.mjs'] });
    expect((await program.ended).status).to.equal(1);
    expect(text()).to.include('a fatal rejection');
  },

  async hono() {
    for (const env of [{}, { TOKENS: 1e6, DRAIN_TIMEOUT: 300 }]) {
      const program = await startServer('hono', { env });
      const reply = new Client(program).get('/chat', { method: 'POST' }).catch((error) => error);
      await program.printed('generating', 'stderr');
      const { status, lines } = await program.stop('SIGTERM', '');
      expect(lines.join()).to.match(env.TOKENS ? /^a+$/ : /^a{10}$/);
      expect([status, (await reply).body]).to.eql(
        env.TOKENS ? [1, undefined] : ['SIGTERM', lines[0]],
      );
    }
  },

  async accepted() {
    const program = await startServer('accepted');
    const { answered } = await stopUnderLoad(program, {
      path: '/orders',
      method: 'POST',
      stderr: 'cleanup SIGTERM\n',
    });
    expect(program.lines).to.eql(Array(answered).fill('an order'));
  },

  async batch() {
    const program = await startServer('batch');
    const { answered } = await stopUnderLoad(program, {
      path: '/row',
      stderr: 'cleanup SIGTERM\n',
    });
    expect(program.lines.filter((line) => line !== '/')).to.eql(Array(answered).fill('/row'));
  },

  async metrics() {
    const METRICS_PORT = await freePort();
    const program = await startServer('metrics', { env: { METRICS_PORT } });
    const reply = new Client(program).get('/slow');
    await program.printed('slow', 'stderr');
    program.kill('SIGTERM');
    await eventually(async () => !(await accepts(program)));
    expect((await new Client({ port: METRICS_PORT }).get()).body).to.equal('stopping');
    program.openGate();
    expect([(await reply).body, (await program.ended).status]).to.eql(['slow', 'SIGTERM']);
  },

  async loki() {
    for (const isRecipe of [true, false]) {
      const cwd = kitchen();
      const plain = RECIPES['loki.mjs'].replace(/closer\.bind.*/, 'closer.bind(db);');
      if (!isRecipe) fs.writeFileSync(`${cwd}/loki.mjs`, plain);
      expect((await start('loki', { cwd }).ended).status).to.equal(0);
      expect(fs.existsSync(`${cwd}/notes.json`)).to.equal(isRecipe);
    }
  },

  async farm() {
    const args = ['a', 'b', 'c', 'd'];
    expect((await start('farm', { args }).stop('SIGTERM', 'a\n')).lines).to.eql(args);
  },

  async apollo() {
    const load = { path: '/?query=%7Bok%7D', headers: { 'apollo-require-preflight': '1' } };
    await stopUnderLoad(await startServer('apollo'), { stderr: 'cleanup SIGTERM\n', ...load });
  },

  async fastify() {
    const program = await startServer('fastify');
    const load = new Load({ port: program.port }, { clients: 10 });
    await load.more(100);
    program.kill('SIGHUP');
    expect(await program.exited).to.equal(0);
    await load.until(() => load.bodies.size === 2);
    expect(await load.stop()).to.deep.include({ lost: [], refused: 0 });
    program.killGroup('SIGTERM');
    expect((await program.ended).stderr).to.equal('cleanup restart\ncleanup SIGTERM\n');
  },

  puppeteer: () => browser('puppeteer'),
  playwright: () => browser('playwright'),

  async commander() {
    const help = await start('commander', { args: ['--help'] }).ended;
    expect(help.status).to.eql(0);
    expect(help.lines[0]).to.eql('Usage: commander [options]');
    expect(help.stderr).to.eql('cleanup forceExit\n');
    const misuse = await start('commander', { args: ['--nope'] }).ended;
    expect({ status: misuse.status, stderr: misuse.stderr }).to.eql({
      status: 1,
      stderr: "error: unknown option '--nope'\ncleanup forceExit\n",
    });
  },

  async hot() {
    const program = start('vite');
    await program.printed('ready');
    program.kill('SIGUSR2');
    const { status, lines } = await program.stop('SIGTERM', 'open 2');
    expect({ status, lines }).to.eql({
      status: 'SIGTERM',
      lines: ['open 1', 'ready', 'close 1', 'open 2', 'close 2'],
    });
  },

  async nohup() {
    const cwd = kitchen();
    // So that the test can tell when the handler is in place, and when the signal has come.
    const source = "process.on('SIGHUP', () => console.log('hung up')); console.log('ready');";
    fs.writeFileSync(`${cwd}/nohup.mjs`, RECIPES['nohup.mjs'].replace('await', `${source} await`));
    const program = new Program(['nohup', ...wordsOf('nohup')], { cwd });
    await program.printed('ready');
    program.kill('SIGHUP');
    const { status, stderr } = await program.stop('SIGTERM', 'hung up');
    expect({ status, stderr }).to.eql({ status: 'SIGTERM', stderr: 'cleanup SIGTERM\n' });

    const control = new Program([
      'nohup',
      process.execPath,
      '-e',
      'console.log("ready"); setInterval(Date, 1e6)',
    ]);
    expect((await control.stop('SIGHUP')).status).to.equal('SIGHUP');
  },

  async pid() {
    const program = start('pid');
    const file = `${program.cwd}/app.pid`;
    const read = () => fs.existsSync(file) && Number(fs.readFileSync(file));
    expect(await eventually(read)).to.equal(program.child.pid);
    program.kill('SIGHUP');
    await program.exited;
    const successor = await eventually(() => read() !== program.child.pid && read());
    expect(isAlive(successor)).to.equal(true);
    process.kill(successor, 'SIGTERM');
    await program.ended;
    expect(read()).to.equal(false);
  },
};

async function browser(name) {
  const { status, lines, stderr } = await start(name).stop('SIGINT');
  expect({ status, lines, stderr }).to.eql({
    status: 'SIGINT',
    lines: ['ready', '42', 'browser closed'],
    stderr: 'cleanup SIGINT\n',
  });
}

/** These are tested in whole applications: in nest.test.js, next.test.js and intake.test.js. */
const ELSEWHERE =
  'nest shutdown-indicator instrumentation shutdown next.config socketio boss temporal clients';

describe('the recipes, as the docs give them', () => {
  it('each have a test', () => {
    const names = Object.keys(RECIPES).map((name) => name.replace(/\.m?js$/, ''));
    expect(names).to.have.members([...Object.keys(tests), ...ELSEWHERE.split(' ')]);
  });

  for (const [name, test] of Object.entries(tests)) it(name, test).timeout(90_000);
});
