// Whether the process belongs to a test runner, a thread pool or the REPL. No environment variable
// is asked, since a program that a test spawns inherits those.
import { builtin } from '../common/builtin.js';
import { hasUsed } from '../runtime/modules.js';

/** A host shows by either of these signs. */
interface Host {
  /**
   * The names of its packages and commands. The main script of the process or thread is then a file
   * of one of them.
   */
  readonly names?: string[];
  /** A global that only it defines. `describe` and `it` would not do: any program may have those. */
  readonly global?: PropertyKey;
}

const RUNNERS: Host[] = [
  { names: ['mocha', '_mocha'], global: 'xspecify' },
  { global: 'suiteSetup' }, // mocha's other interface
  { names: ['jest', 'jest-cli', 'jest-worker'], global: Symbol.for('jest-native-promise') },
  { names: ['vitest'], global: '__vitest_worker__' },
  { names: ['jasmine'], global: 'jasmine' },
  { names: ['tap'], global: Symbol.for('TAP private constructor') },
  { names: ['uvu'], global: 'UVU_QUEUE' },
  { names: ['qunit'], global: 'QUnit' },
  { names: ['@cucumber/cucumber', 'cucumber-js'] },
  { names: ['playwright', '@playwright/test'] },
  { names: ['@hapi/lab', 'lab'] },
  { names: ['poku'], global: Symbol.for('@poku/results') },
  { names: ['ava'] },
  { names: ['@rstest/core'] },
  { names: ['tape'] },
  { names: ['supertape'] },
  { names: ['nodeunit'] },
];

const POOLS: Host[] = [{ names: ['piscina', 'tinypool', 'worker-farm'] }];

// node:test and workerpool have neither sign, so each needs a test of its own.

/**
 * A program may import node:test and run no test. node:test adds this listener at the first test.
 */
function runsNodeTest(): boolean {
  return process.listeners('beforeExit').some(({ name }) => name === 'exitHandler');
}

/**
 * workerpool's worker is the program's own script, which loads this file when it registers its
 * tasks.
 */
function runsWorkerpool(): boolean {
  const loaded = Object.keys(builtin('node:module').createRequire('/').cache);
  return loaded.some((file) => /workerpool.src.worker\.js$/.test(file));
}

function isRepl(): boolean {
  const given = (...flags: string[]): boolean =>
    process.execArgv.some((word) => flags.includes(word.split('=')[0]!));
  if (given('-i', '--interactive')) return true;
  return !given('-e', '--eval', '-p', '--print', '-pe') && builtin('node:tty').isatty(0);
}

/** Whether `script` is part of the installed package or command of one of `hosts`. */
function isOf(hosts: Host[], script: string): boolean {
  const path = script.slice(script.lastIndexOf('node_modules')).replaceAll('\\', '/');
  const [, first, second] = path.split('/');
  const name = first === '.bin' ? second : first?.startsWith('@') ? `${first}/${second}` : first;
  return hosts.some(({ names }) => names?.includes(name!));
}

const script = (): string => process.argv[1] ?? '';
let foundRunner: boolean | undefined;
let foundOther: boolean | undefined;

/**
 * Whether a known test runner owns the process. That can become true after the import, and then
 * stays so.
 */
export function hasTestRunner(): boolean {
  foundRunner ??= script().includes('node_modules') && isOf(RUNNERS, script());
  return (foundRunner ||=
    RUNNERS.some(({ global }) => global && global in globalThis) ||
    (hasUsed.testRunner() && runsNodeTest()));
}

/** Whether a known test runner, a known pool or the REPL owns the process. */
export function hasHost(): boolean {
  const isWorker = process.send !== undefined || hasUsed.threadSetup();
  foundOther ??= script() ? script().includes('node_modules') && isOf(POOLS, script()) : isRepl();
  return hasTestRunner() || (foundOther ||= isWorker && runsWorkerpool());
}
