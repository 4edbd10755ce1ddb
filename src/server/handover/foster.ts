// Starts a successor in such a way that systemd can adopt it.
import type { Command } from './command.js';
import { VARIABLE } from './protocol.js';

const CARRIER = 'EXIT_CLOSER_CARRIED_';

/**
 * systemd waits only for a main process that is its own child, and an orphan becomes that. So the
 * successor gets a shell as its parent, which we kill at the handover. That shell starts a second
 * one, which writes its pid to the descriptor `channel` and then becomes the successor. Starting it
 * with `&` instead would lose stdin.
 */
export function fostered({ words, cwd, env }: Command, channel: number): Command {
  // A shell drops a variable with a name such as `app.mode`, so those travel under other names.
  const carried = Object.keys(env)
    .filter((name) => !/^[a-z_]\w*$/i.test(name))
    .map((name, at) => [CARRIER + at, `${name}=${env[name]}`]);
  const become = [
    `${VARIABLE}="{\\"pid\\":$PPID,\${${VARIABLE}#?}"`,
    `echo "pid $$" >&${channel}`,
    ...carried.map(([name]) => `set -- "$${name}" "$@"; unset ${name}`),
    carried.length > 0 ? 'exec /usr/bin/env -- "$@"' : 'exec "$@"',
  ];
  return {
    words: [
      '/bin/sh',
      '-c',
      '"$@"; exit $?',
      'sh',
      '/bin/sh',
      '-c',
      become.join('; '),
      'sh',
      ...words,
    ],
    cwd,
    env: { ...env, ...Object.fromEntries(carried) },
  };
}
