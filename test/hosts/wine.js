// A Wine of the test's own, without the two faults by which Debian's Wine 8 fails at random.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { afterTest, tempFolder } from '../support/cleanup.js';
import { Program } from '../support/program.js';

/** With addresses chosen at random, a new process can have its heap on a page that Windows has fixed. */
const WINE = ['setarch', '--addr-no-randomize', 'wine'];

/**
 * Wine's server can use a file's record after freeing it, and crashes if the memory has been given out
 * again. This builds a library with which no memory ever is.
 */
function buildNeverFree(folder) {
  const library = `${folder}/never-free.so`;
  execFileSync('gcc', ['-shared', '-fPIC', '-x', 'c', '-o', library, '-'], {
    input: 'void free(void *memory) {}',
  });
  return library;
}

/**
 * Sets up a new Windows 10, and gives `start(words)`. That gives `{ program, output(), ended }`, where
 * `ended` resolves with the exit code and all that was printed. SIGINT to `program` is a Ctrl+C.
 */
export async function startWine({ cwd } = {}) {
  const folder = tempFolder();
  const env = {
    WINEPREFIX: `${folder}/wine`,
    WINEDEBUG: '-all',
    WINEDLLOVERRIDES: 'mscoree,mshtml=',
    TEST_RUNTIME_NAME: 'wine',
  };
  fs.mkdirSync(env.WINEPREFIX);
  execFileSync('wineserver', ['--persistent'], {
    env: { ...process.env, ...env, LD_PRELOAD: buildNeverFree(folder) },
    stdio: 'ignore',
  });
  const server = new Program(['wineserver', '--wait'], { env });
  afterTest(() => new Program(['wineserver', '--kill'], { env }).ended);

  let count = 0;
  function start(command) {
    const log = `${folder}/${++count}.log`;
    // Wine 8 fails on the pipes of Unix.
    const fd = fs.openSync(log, 'w');
    const program = new Program([...WINE, ...command], { cwd, env, stdio: ['ignore', fd, fd] });
    fs.closeSync(fd);
    const output = () => fs.readFileSync(log, 'utf8');
    // The server keeps the timers too, so without it a program waits for ever.
    const ended = Promise.race([program.exited, server.exited]).then(() => {
      if ('status' in server) throw new Error(`Wine's server died, after:\n${output()}`);
      return { status: program.status, output: output() };
    });
    return { program, output, ended };
  }

  const setup = await start(['winecfg', '-v', 'win10']).ended;
  if (setup.status !== 0) throw new Error(`Wine could not be set up:\n${setup.output}`);
  return start;
}
