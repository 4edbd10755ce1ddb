// Gives each of mocha's workers a session of its own. Linux may share the CPU among sessions, and each
// program under test has one. In a single session all the tests' clients would get one program's share,
// and so be too slow for a drain's idle grace.
import childProcess from 'node:child_process';

const { fork } = childProcess;
childProcess.fork = (file, args, options) =>
  fork(file, args, /mocha.*worker/.test(file) ? { ...options, detached: true } : options);
