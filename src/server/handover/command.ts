// Works out the command, folder and environment with which to start a successor.
import { builtin } from '../../common/builtin.js';
import { safely } from '../../common/check.js';
import { noteEnvironment } from './environment.js';

/** How to start this program anew. */
export interface Command {
  words: string[];
  cwd: string | undefined;
  env: NodeJS.ProcessEnv;
}

/**
 * The folder that this process started in, by the name that the shell had for it, since that may go
 * through a symlink that a deploy moves.
 */
function logicalFolder(real: string): string {
  const { PWD } = process.env;
  return PWD && safely(() => builtin('node:fs').realpathSync(PWD)) === real ? PWD : real;
}

/** Must be called early: the program may change its folder or argv, and a deploy may move links. */
export function noteCommand(): () => Command {
  const execArgv = [...process.execArgv];
  const argv = process.argv.slice(1);
  // The folder may have been removed.
  const real = safely(() => process.cwd());
  const cwd = real && logicalFolder(real);
  const environment = noteEnvironment();
  // Node made a relative script absolute with the real folder.
  if (real && argv[0]?.startsWith(`${real}/`)) argv[0] = cwd + argv[0].slice(real.length);
  return () => ({
    // A single executable has its options and script within, and lists itself as the script.
    words: [
      process.execPath,
      ...(builtin('node:sea')?.isSea() ? argv.slice(1) : [...execArgv, ...argv]),
    ],
    // A deploy may have removed the folder. The script can still be somewhere else.
    cwd: cwd && builtin('node:fs').existsSync(cwd) ? cwd : undefined,
    env: environment(),
  });
}
