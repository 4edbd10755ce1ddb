// Reads the command line of `exit-closer check`.
import { parseArgs } from 'node:util';
import { briefly } from '../common/text.js';
import { cannotCheck } from './errors.js';
import { planOf, type Plan } from './options.js';

export const HELP = `Usage: exit-closer check [options] -- command [argument ...]

Starts a program, keeps it busy with requests, sends it a signal as a container's
runtime does, and tells whether it shut down well. The program may be in any language.
It is not run as PID 1.

  --url URL           what to request: a URL on loopback, or a path on the port that
                      it opens (default: /)
  --no-strict         pass in spite of a doubt: something that the run could not prove
  --warm-up MS        how long the load runs before the signal (default: 500)
  -X, --method NAME   as in curl (default: GET, or POST with --data)
  -H, --header LINE   as in curl; may be repeated
  -d, --data TEXT     as in curl; @file reads a file
  --ready TEXT        it is ready when it prints this; with no --url there is no load
  --signal NAME       default: SIGTERM
  --grace MS          the time until SIGKILL (default: 10000)
  --clients N         default: 20
  --start-timeout MS  the time that it has to get ready (default: 30000)
  --json              print the report as one object, and nothing else

Examples:
  exit-closer check -- node server.js
  exit-closer check --url /orders --warm-up 3000 -- node server.js
  exit-closer check --url http://localhost:3000/orders -H 'Content-Type: application/json' -d '{}' -- node server.js
  exit-closer check --ready 'waiting for jobs' -- python3 -u worker.py

The exit code is 0 for a pass, 1 for a failure, and 2 if the program could not be checked.
`;

const TEXT = { type: 'string' } as const;
const FLAGS = {
  url: TEXT,
  method: { ...TEXT, short: 'X' },
  header: { ...TEXT, short: 'H', multiple: true },
  data: { ...TEXT, short: 'd', multiple: true },
  ready: TEXT,
  signal: TEXT,
  grace: TEXT,
  clients: TEXT,
  'start-timeout': TEXT,
  'warm-up': TEXT,
  strict: { type: 'boolean' },
  'no-strict': { type: 'boolean' },
  json: { type: 'boolean' },
  help: { type: 'boolean', short: 'h' },
} as const;

/** Where the command begins: behind `--`, or at the first word that is no flag, since npx may drop the `--`. */
function commandStart(args: string[]): number {
  const { tokens } = parseArgs({ args, options: FLAGS, strict: false, tokens: true });
  const first = tokens.find(({ kind }) => kind !== 'option');
  const unknown = tokens.find((it) => it.kind === 'option' && !Object.hasOwn(FLAGS, it.name));
  if (unknown?.kind === 'option' && unknown.index < (first?.index ?? Infinity))
    throw cannotCheck(`unknown option ${briefly(unknown.rawName)}; see exit-closer check --help`);
  return first?.index ?? args.length;
}

/** What the words of the command line ask for. Nothing stands for the help. */
export function readFlags([name, ...args]: string[]): { plan: Plan; json: boolean } | undefined {
  if (name === '--help' || name === '-h') return undefined;
  if (name !== 'check')
    throw cannotCheck(
      `${name ? `unknown command ${briefly(name)}` : 'no command'}; try exit-closer check --help`,
    );
  const start = commandStart(args);
  const {
    help,
    json = false,
    data,
    signal,
    'no-strict': isLenient,
    ...flags
  } = parseArgs({ args: args.slice(0, start), options: FLAGS }).values;
  if (help) return undefined;
  const command = args.slice(args[start] === '--' ? start + 1 : start);
  if (command.length === 0)
    throw cannotCheck('no program to check. Write: exit-closer check -- node server.js');
  const options: Record<string, unknown> = {
    ...flags,
    strict: !isLenient,
    data: data?.join('&'),
    signal: signal?.toUpperCase().replace(/^(SIG)?/, 'SIG'),
  };
  for (const key of ['grace', 'clients', 'start-timeout', 'warm-up'] as const)
    if (/^-?\d+$/.test(flags[key] ?? '')) options[key] = Number(flags[key]);
  try {
    return { plan: planOf(command, options), json };
  } catch (error) {
    // The message begins with the option's name.
    throw cannotCheck(`--${(error as Error).message}`);
  }
}
