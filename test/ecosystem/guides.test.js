// The programs of the guide for a script, as they stand, beside the real packages.
import fs from 'node:fs';
import { expect } from 'chai';
import pg from 'pg';
import { nodeBinary } from '../support/cache.js';
import { afterTest } from '../support/cleanup.js';
import { stepsOf, typeCheck } from '../support/docs.js';
import { isAlive, onTerminal, Program, quote } from '../support/program.js';
import { project } from './kitchen.js';
import { startPostgres } from './services.js';
import { QUIET } from './support.js';

const script = stepsOf('docs/guide-script.md');

describe('the guides', () => {
  it('have programs that pass strict TypeScript, at every step', async () => {
    expect(await typeCheck(project(), script)).to.include({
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
    env = { ...QUIET, DATABASE_URL: url, TERM: 'xterm' };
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
