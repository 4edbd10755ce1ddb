// Works out which environment variables a successor inherits.
import { builtin } from '../../common/builtin.js';
import { safely } from '../../common/check.js';

/** The names that the system gave this process. Only Linux keeps them. */
function namesAtStart(): Set<string> | undefined {
  const text = safely(() => builtin('node:fs').readFileSync('/proc/self/environ', 'utf8'));
  if (text === undefined) return undefined;
  return new Set(text.split('\0').map((entry) => entry.split('=')[0]!));
}

function readEnvFiles(): NodeJS.Dict<string> {
  const options = process.execArgv.join('\0').matchAll(/--env-file(?:-if-exists)?[=\0]([^\0]+)/g);
  const { existsSync, readFileSync } = builtin('node:fs');
  const files = Array.from(options, ([, file]) => file!).filter(existsSync);
  const parse = (file: string): object => builtin('node:util').parseEnv(readFileSync(file, 'utf8'));
  return Object.assign({}, ...files.map(parse));
}

/**
 * Records the variables that --env-file or a preload has added by now. The result gives the
 * environment without them. A successor must load them anew, and would not replace a variable that
 * is already set.
 */
export function noteEnvironment(): () => NodeJS.ProcessEnv {
  const names = namesAtStart();
  const added = Object.keys(process.env).filter((name) => names && !names.has(name));
  const loaded = names
    ? Object.fromEntries(added.map((name) => [name, process.env[name]]))
    : readEnvFiles();
  return () =>
    Object.fromEntries(
      Object.entries(process.env).filter(([name, value]) => loaded[name] !== value),
    );
}
