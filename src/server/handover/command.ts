import { builtin } from '../../common/builtin.js';

/** How this process was started. */
export interface Command {
  execArgv: string[];
  /** The script and its arguments. */
  argv: string[];
  cwd: string | undefined;
}

/**
 * The folder that this process started in, by the name that the shell had for it, since that may go
 * through a symlink that a deploy moves.
 */
function logicalFolder(real: string): string {
  const { PWD } = process.env;
  try {
    return PWD && PWD !== real && builtin('node:fs').realpathSync(PWD) === real ? PWD : real;
  } catch {
    return real;
  }
}

/** Must be called early: the program may change its folder or argv, and a deploy may move links. */
export function captureCommand(): Command {
  const execArgv = [...process.execArgv];
  const argv = process.argv.slice(1);
  let real: string;
  try {
    real = process.cwd();
  } catch {
    return { execArgv, argv, cwd: undefined }; // the folder has been removed
  }
  const cwd = logicalFolder(real);
  // Node made a relative script absolute with the real folder.
  if (argv[0]?.startsWith(`${real}/`)) argv[0] = cwd + argv[0].slice(real.length);
  return { execArgv, argv, cwd };
}
