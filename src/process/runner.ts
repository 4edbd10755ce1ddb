// Whether the process belongs to a test runner or the REPL. No environment variable is asked, since
// a program that a test spawns inherits those.
import { builtin, isLoaded } from '../common/builtin.js';

/** Known by their script too, since some have no globals, and a preload comes before the others'. */
const RUNNERS = ['mocha', 'jest', 'vitest', 'ava', 'tape'];

function scriptOf(runner: string): RegExp {
  return RegExp(String.raw`node_modules[\\/](\.bin[\\/])?_?${runner}([\\/.]|$)`);
}

function isRepl(): boolean {
  const given = (...flags: string[]): boolean =>
    process.execArgv.some((word) => flags.includes(word.split('=')[0]!));
  if (given('-i', '--interactive')) return true;
  return !given('-e', '--eval', '-p', '--print', '-pe') && builtin('node:tty').isatty(0);
}

function hasRunnerGlobals(): boolean {
  return (
    '__vitest_worker__' in globalThis ||
    Symbol.for('jest-native-promise') in globalThis ||
    ('describe' in globalThis && 'it' in globalThis) ||
    ('suite' in globalThis && 'suiteSetup' in globalThis)
  );
}

/** A program may import node:test and run no test. This listener comes with the first one. */
function runsNodeTest(): boolean {
  if (!isLoaded('internal/test_runner/harness')) return false;
  return process.listeners('beforeExit').some(({ name }) => name === 'exitHandler');
}

function startedAsRunner(): boolean {
  const script = process.argv[1];
  if (!script) return isRepl();
  // Compiling a pattern costs more than all the rest here.
  return RUNNERS.some((name) => script.includes(name) && scriptOf(name).test(script));
}

let found: boolean | undefined;

/** It can become true after the import, and then stays so. */
export function inRunner(): boolean {
  found ??= startedAsRunner();
  return (found ||= hasRunnerGlobals() || runsNodeTest());
}
