import fs from 'node:fs';
import { expect } from 'chai';
import { tempFolder } from '../support/cleanup.js';
import { Client, freePort, Load } from '../support/clients.js';
import { blocksOf } from '../support/docs.js';
import { eventually, isAlive, onTerminal, Program, quote } from '../support/program.js';
import { collector, FIXTURES, QUIET, stopUnderLoad } from './support.js';

const RECIPES = Object.fromEntries(
  blocksOf('docs/recipes.md').map(({ code }) => [/^\/\/ (\w+)\.mjs/.exec(code)[1], code]),
);

/** A folder with every recipe, the modules that they import, and the real packages. */
function kitchen() {
  const cwd = tempFolder();
  fs.cpSync(`${FIXTURES}/recipes`, cwd, { recursive: true });
  fs.symlinkSync(`${FIXTURES}/../node_modules`, `${cwd}/node_modules`);
  for (const [name, code] of Object.entries(RECIPES)) fs.writeFileSync(`${cwd}/${name}.mjs`, code);
  return cwd;
}

const wordsOf = (name) => [process.execPath, '--import', './preload.mjs', `${name}.mjs`];

function start(name, { env, args = [] } = {}) {
  const cwd = kitchen();
  const program = new Program([...wordsOf(name), ...args], { cwd, env: { ...QUIET, ...env } });
  return Object.assign(program, { cwd });
}

async function startServer(name) {
  const port = await freePort();
  const program = start(name, { env: { PORT: port } });
  await eventually(() => new Client({ port }, { keepAlive: false }).get().catch(() => {}));
  return Object.assign(program, { port });
}

const tests = {
  async mcp() {
    const program = start('mcp', { env: { OPEN_POOL: '1' } });
    program.child.stdin.write('{"jsonrpc":"2.0","id":1,"method":"ping"}\n');
    await program.printed('"result"');
    program.child.stdin.end();
    expect(await program.ended).to.include({ status: 0, stderr: 'cleanup client gone\n' });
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
    expect((await start('otel', { env }).ended).status).to.equal(0);
    expect(text()).to.include('cleanup');
  },

  async nest() {
    const program = await startServer('nest');
    await stopUnderLoad(program, { stderr: 'cleanup SIGTERM\n' });
    expect(program.lines.at(-1)).to.equal('module closed');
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

  inquirer: (context) => prompt(context, 'inquirer'),
  readline: (context) => prompt(context, 'readline'),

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
    fs.writeFileSync(`${cwd}/nohup.mjs`, RECIPES.nohup.replace('await', `${source} await`));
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

async function prompt(context, name) {
  const program = onTerminal(context, `exec ${quote(wordsOf(name))}`, { cwd: kitchen() });
  await program.printed('Name?');
  program.child.stdin.write('\x03');
  const { status, stdout } = await program.ended;
  expect(status).to.equal(130);
  expect(stdout).to.include('cleanup SIGINT').and.not.to.include('Error');
}

describe('the recipes, as the docs give them', () => {
  for (const name of Object.keys(RECIPES)) {
    it(name, function () {
      return tests[name](this);
    }).timeout(90_000);
  }
});
