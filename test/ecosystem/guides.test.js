// The programs of the guides for a script and for a worker, as they stand, beside the real packages.
import fs from 'node:fs';
import { expect } from 'chai';
import { check } from 'exit-closer/check';
import pg from 'pg';
import { nodeBinary } from '../support/cache.js';
import { afterTest } from '../support/cleanup.js';
import { blocksOf, stepsOf, typeCheck } from '../support/docs.js';
import { isAlive, onTerminal, Program, quote } from '../support/program.js';
import { project } from './kitchen.js';
import { startPostgres, startRedis } from './services.js';
import { QUIET } from './support.js';

const script = stepsOf('docs/guide-script.md');
const worker = stepsOf('docs/guide-worker.md');

describe('the guides', () => {
  it('have programs that pass strict TypeScript, at every step', async () => {
    expect(await typeCheck(project(), [...script, ...worker])).to.include({
      stdout: '',
      status: 0,
    });
  }).timeout(240_000);
});

describe("the script's guide", function () {
  this.timeout(120_000);
  const whole = script.at(-1);
  let env;
  let db;

  beforeEach(async () => {
    const { url } = await startPostgres();
    env = { ...QUIET, DATABASE_URL: url, CI: undefined, TERM: 'xterm' };
    db = new pg.Client(url);
    await db.connect();
    afterTest(() => db.end());
  });

  const hasUsers = async () => (await db.query("SELECT to_regclass('users') AS it")).rows[0].it;
  const notifiedBy = ({ stdout }) => [...stdout.matchAll(/notifying (\d+)/g)].map(([, id]) => +id);
  const doneIn = (cwd) => JSON.parse(fs.readFileSync(`${cwd}/done.json`));
  const leftIn = (cwd) => fs.readdirSync(cwd).filter((name) => /^report-|\.(lock|tmp)$/.test(name));

  /** Starts the whole program, on a Node that has `await using`, and answers its question. */
  async function start(cwd, ...args) {
    const program = new Program([nodeBinary(26), 'upgrade.mjs', ...args], { cwd, env });
    await program.printed('Upgrade the database?');
    program.child.stdin.write('y\n');
    return program;
  }

  function startOnTerminal(context, cwd) {
    const line = `stty cols 100 rows 30; exec ${quote([nodeBinary(26), 'upgrade.mjs'])}`;
    return onTerminal(context, line, { cwd, env });
  }

  it('1. rolls the migration back at Ctrl+C, and commits it otherwise', async () => {
    const run = () =>
      new Program([process.execPath, 'upgrade.mjs'], { cwd: project(script[1]), env });
    const stopped = await run().stop('SIGINT', 'CREATE TABLE');
    expect(stopped).to.include({ status: 'SIGINT', stderr: '' });
    expect([stopped.lines.at(-1), await hasUsers()]).to.eql(['rolled back', null]);
    expect(await run().ended).to.include({ status: 0, stderr: '' });
    expect(await hasUsers()).to.equal('users');
  });

  it('2. refuses a second run, which leaves the lock to the first', async () => {
    const cwd = project(whole);
    await db.query('BEGIN; CREATE TABLE users (id int PRIMARY KEY)');
    // The first run now waits for our transaction, and so holds its lock for as long as we like.
    const first = await start(cwd);
    await first.printed('CREATE TABLE');
    const second = await (await start(cwd)).ended;
    expect([second.status, leftIn(cwd)]).to.eql([1, ['upgrade.lock']]);
    expect(second.stderr).to.include('EEXIST');
    first.kill('SIGINT');
    await db.query('ROLLBACK');
    expect([(await first.ended).status, leftIn(cwd)]).to.eql(['SIGINT', []]);
  });

  for (const step of [3, 4]) {
    it(`${step}. saves exactly who was notified, and goes on from there`, async () => {
      const cwd = project({ ...whole, 'notify.mjs': script[step]['notify.mjs'] });
      const first = await (await start(cwd)).stop('SIGINT', 'notifying 6\n');
      expect(first.status).to.equal('SIGINT');
      expect(first.stderr).not.to.include('exit-closer');
      const done = doneIn(cwd);
      expect(done).to.have.members(notifiedBy(first)).and.have.length.below(50);
      const second = await (await start(cwd)).stop('SIGTERM', 'notifying');
      expect(notifiedBy(second)[0]).to.equal(done.length + 1);
    });
  }

  it('3. keeps the checkpoint whole at process.exit()', async () => {
    const exits =
      "import { openCheckpoint } from './checkpoint.mjs'; openCheckpoint().add(7); process.exit(3);";
    const cwd = project({ ...whole, 'exits.mjs': exits });
    expect((await new Program([process.execPath, 'exits.mjs'], { cwd }).ended).status).to.equal(3);
    expect([doneIn(cwd), leftIn(cwd)]).to.eql([[7], []]);
  });

  it('5. removes the folder at Ctrl+C', async () => {
    const cwd = project(whole);
    const program = await (await start(cwd)).stop('SIGINT', 'uploading report-');
    expect([program.status, leftIn(cwd)]).to.eql(['SIGINT', []]);
    expect(program.stderr).not.to.include('exit-closer');
  });

  it('6. takes the spinner away at Ctrl+C, before the work has ended', async function () {
    const program = startOnTerminal(this, project(whole));
    await program.printed('Upgrade the database?');
    program.child.stdin.write('y\r');
    await program.printed(/CREATE TABLE[^]*Upgrading/);
    program.child.stdin.write('\x03');
    const { status, stdout } = await program.ended;
    const afterLastFrame = stdout.slice(stdout.lastIndexOf('Upgrading'));
    const showsCursor = afterLastFrame.indexOf('\x1b[?25h');
    expect(showsCursor).to.be.within(0, afterLastFrame.indexOf('rolled back'));
    expect(status).to.equal(130);
  });

  for (const file of ['ask.mjs', 'ask-with-readline.mjs']) {
    it(`7. runs no line after a prompt that got Ctrl+C (${file})`, async function () {
      const cwd = project({ ...whole, 'ask.mjs': whole[file] });
      const program = startOnTerminal(this, cwd);
      await program.printed('Upgrade the database?');
      program.child.stdin.write('\x03');
      const { status, stdout } = await program.ended;
      expect(stdout).not.to.match(/Error|Upgrading|CREATE/);
      expect([status, await hasUsers()]).to.eql([130, null]);
    });
  }

  it('8. keeps two dev servers until SIGTERM, and has removed the folder before them', async () => {
    const serve = `node -e "require('http').createServer().listen(0, '127.0.0.1', () => console.log('pid', String(process.pid)))"`;
    const scripts = { api: serve, web: serve };
    const cwd = project({ ...whole, 'package.json': JSON.stringify({ scripts }) });
    env.npm_config_update_notifier = 'false';
    const program = await start(cwd, '--preview');
    const [, ...pids] = await program.printed(/^pid (\d+)\n[^]*^pid (\d+)\n/m);
    expect([leftIn(cwd), pids.map(isAlive)]).to.eql([['upgrade.lock'], [true, true]]);
    program.kill('SIGTERM');
    expect((await program.ended).status).to.equal('SIGTERM');
    expect([leftIn(cwd), pids.map(isAlive)]).to.eql([[], [false, false]]);
  });
});

describe("the worker's guide", function () {
  this.timeout(120_000);
  let env;

  beforeEach(async () => {
    env = { ...QUIET, REDIS_PORT: String(await startRedis()) };
  });

  async function add(cwd, seconds) {
    const { status, stderr } = await new Program([process.execPath, 'add.mjs', seconds], {
      cwd,
      env,
    }).ended;
    expect(status, stderr).to.equal(0);
  }

  /** Adds jobs of these many seconds, and presses Ctrl+C once the worker has begun the first. */
  async function stopDuring(files, seconds, more) {
    const cwd = project(files);
    for (const each of seconds) await add(cwd, each);
    const program = new Program([process.execPath, 'worker.mjs'], {
      cwd,
      env: { ...env, ...more },
    });
    return program.stop('SIGINT', 'began 1');
  }

  it('1. finishes the job in hand, and takes no other', async () => {
    expect(await stopDuring(worker[1], [2, 2])).to.deep.include({
      status: 'SIGINT',
      stderr: '',
      lines: ['began 1', 'finished 1'],
    });
  });

  it('2. cuts a long job off by default', async () => {
    const { status, stderr, lines } = await stopDuring(worker[1], [15]);
    expect({ status, lines }).to.eql({ status: 1, lines: ['began 1'] });
    expect(stderr).to.include('timed out');
  });

  it('2. finishes a job that outlasts the default, with a longer timeout', async () => {
    expect(await stopDuring(worker[2], [10])).to.deep.include({
      status: 'SIGINT',
      stderr: '',
      lines: ['began 1', 'finished 1'],
    });
  });

  const without = () => ({
    ...worker[3],
    'worker.mjs': worker[3]['worker.mjs'].replace(', waitForEventLoop: true', ''),
  });

  it('3. sends the receipt that nobody awaits', async () => {
    expect(await stopDuring(worker[3], [1])).to.deep.include({
      status: 'SIGINT',
      stderr: '',
      lines: ['began 1', 'finished 1', 'sent the receipt of 1'],
    });
  });

  it('3. names the line of that receipt without the option', async () => {
    const files = without();
    const line = files['worker.mjs'].split('\n').findIndex((it) => it.includes('a mail')) + 1;
    const log = { EXIT_CLOSER_TRACE: '1', EXIT_CLOSER_LOG: 'text' };
    const { lines, stderr } = await stopDuring(files, [1], log);
    expect(lines).to.eql(['began 1', 'finished 1']);
    expect(stderr).to.match(new RegExp(`end: ok.*left: a timer \\(.*worker.mjs:${line}:`));
  });

  it('4. passes its line for CI, and fails the check without the option', async () => {
    const { code } = blocksOf('docs/guide-worker.md').find(({ language }) => language === 'sh');
    const offline = { ...env, npm_config_offline: 'true', npm_config_update_notifier: 'false' };
    const ci = await new Program(['sh', '-c', code], { cwd: project(worker[4]), env: offline })
      .ended;
    expect([ci.status, ci.lines.at(-1)], ci.stdout + ci.stderr).to.eql([0, 'PASS']);

    const cwd = project(without());
    await add(cwd, 1);
    const options = { cwd, env, strict: true, ready: 'began' };
    const { ok, doubts } = await check([process.execPath, 'worker.mjs'], options);
    expect([ok, doubts.join().includes('a timer')]).to.eql([false, true]);
  });
});
