import { expect } from 'chai';
import { eventually, isAlive, Program } from '../support/program.js';
import { behavesAsWithoutTheImport, letsUsersTestTheirShutdown } from '../support/runners.js';
import { FIXTURES, scenariosOf } from './support.js';

const cwd = `${FIXTURES}/runners`;
const runner =
  (name, ...args) =>
  (env) =>
    new Program([`${FIXTURES}/../node_modules/.bin/${name}`, ...args], { cwd, env });
const vitest = (pool, file = 'in-vitest') =>
  runner('vitest', 'run', file, '--no-cache', `--root=${cwd}`, `--pool=${pool}`);

describe('in Vitest', () => {
  for (const pool of ['forks', 'threads']) {
    describe(`with ${pool}`, () => behavesAsWithoutTheImport(vitest(pool)));
  }

  describe("a user's own test", () => letsUsersTestTheirShutdown(vitest('forks', 'own-tests')));

  it('Ctrl+C ends a worker that has a server open', async () => {
    const program = vitest('forks')({ SCENARIO: 'server' });
    const [, worker] = await program.printed(/worker (\d+)/);
    program.killGroup('SIGINT');
    await program.exited;
    expect(await eventually(() => !isAlive(worker))).to.equal(true);
  });
});

for (const [title, flag, files] of [
  ['in band', '-i', 'in-jest'],
  ['with workers', '-w2', '*'],
]) {
  describe(`in Jest, ${title}`, () => {
    const testMatch = [`**/${files}.spec.cjs`];
    const config = JSON.stringify({ rootDir: cwd, testMatch, transform: {} });
    behavesAsWithoutTheImport(runner('jest', flag, '--no-cache', '--no-watchman', '-c', config));
  });
}

describe('in jsdom', () => {
  const config = JSON.stringify({ rootDir: cwd, testEnvironment: 'jsdom', transform: {} });
  for (const [name, ...args] of [
    ['jest', '--no-watchman', '-c', config, '--testMatch=**/dom.test.cjs'],
    ['vitest', 'run', 'dom.test', `--root=${cwd}`, '--globals', '--environment=jsdom'],
  ]) {
    it(`the root closes under ${name}`, async () => {
      const { status, stdout, stderr } = await runner(name, '--no-cache', ...args)().ended;
      expect(status, stdout + stderr).to.equal(0);
    }).timeout(90_000);
  }
});

describe('in AVA', () => behavesAsWithoutTheImport(runner('ava', 'in-ava.js')));

// supertape installs a command of the same name.
describe('in tape', () => behavesAsWithoutTheImport(runner('../tape/bin/tape', 'in-tape.js')));

describe('in supertape', () => behavesAsWithoutTheImport(runner('supertape', 'in-supertape.js')));

describe('in Rstest', () =>
  behavesAsWithoutTheImport(runner('rstest', 'run', `--root=${cwd}`, '--include=in-rstest.js')));

for (const [name, ...args] of [
  ['cucumber-js', 'suite.feature', '--import', 'in-cucumber.js'],
  ['playwright', 'test', '-c', 'playwright.config.cjs'],
  ['jasmine', '--random=false', 'in-jasmine.js'],
  ['uvu', '.', 'in-uvu'],
  ['qunit', 'in-qunit.cjs'],
  ['lab', '--leaks', 'in-lab.cjs'],
  ['nodeunit', 'nodeunit/suite.js'],
]) {
  describe(`in ${name}`, () =>
    behavesAsWithoutTheImport(runner(name, ...args), { interrupted: true }));
}

describe('in tap', () => {
  // Its command needs React 18, and finds the React 19 of Next.js here. It runs each file as this does.
  const asScript = (env) => new Program([process.execPath, 'in-tap.js'], { cwd, env });
  behavesAsWithoutTheImport(asScript, { interrupted: true });

  it('blames the test that threw in a timer', async () => {
    const { stdout } = await asScript({ SCENARIO: 'timer' }).ended;
    expect(stdout).to.include('not ok 1 - boom').and.not.to.include('unfinished');
  }).timeout(120_000);
});

describe("in a pool's worker, a stray throw fails its own task alone", () => {
  const pools = scenariosOf('pools.js');
  for (const args of [
    ['piscina'],
    ['tinypool', 'worker_threads'],
    ['tinypool', 'child_process'],
    ['workerpool', 'thread'],
    ['workerpool', 'process'],
    ['workerFarm'],
  ]) {
    it(args.join(', '), async () => {
      const starts = [pools, pools.with({ env: { CONTROL: '1' } })];
      const [ours, control] = await Promise.all(starts.map((start) => start(...args).ended));
      expect(ours.lines).to.eql(control.lines);
      expect(ours.stdout).to.include('task 2 done').and.not.to.include('task 1 done');
    });
  }
});

describe('in poku', () =>
  behavesAsWithoutTheImport((env) => new Program([process.execPath, 'in-poku.js'], { cwd, env })));
