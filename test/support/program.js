import { spawn, spawnSync } from 'node:child_process';
import { EventEmitter, once } from 'node:events';
import fs from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { stripVTControlCharacters } from 'node:util';
import { afterTest } from './cleanup.js';
import { needs, skip } from './skip.js';

export { needs, needsProc } from './skip.js';

export const ROOT = fileURLToPath(new URL('../../', import.meta.url));

const WINDOWS = process.platform === 'win32';
const AS_MAC = /--require \S+darwin\.cjs/.exec(process.env.NODE_OPTIONS ?? '')?.[0];

/** The command that runs the programs under test. `npm run test:runtimes` sets it for Bun and Deno. */
export const RUNTIME = JSON.parse(process.env.TEST_RUNTIME ?? 'null') ?? [process.execPath];

/** A real child process, in a process group of its own that is killed when the test ends. */
export class Program {
  stdout = '';
  stderr = '';
  #changes = new EventEmitter().setMaxListeners(0);
  #closed = false;

  constructor([command, ...args], { env, ...options } = {}) {
    if (WINDOWS && /^(sh|bash)$/.test(command)) skip('Windows has no POSIX shell');
    // A test that sets NODE_OPTIONS must not lose the preload of test/hosts/as-mac.
    if (env && 'NODE_OPTIONS' in env && AS_MAC)
      env = { ...env, NODE_OPTIONS: `${AS_MAC} ${env.NODE_OPTIONS ?? ''}` };
    this.child = spawn(command, args, {
      detached: !WINDOWS,
      // Loading extra certificates would slow every start.
      env: { ...process.env, NODE_EXTRA_CA_CERTS: undefined, NO_COLOR: '1', ...env },
      ...options,
    });
    this.child.stdin?.on('error', () => {});
    for (const name of ['stdout', 'stderr']) {
      this.child[name]?.setEncoding('utf8').on('data', (text) => {
        this[name] += text;
        this.#changes.emit('change');
      });
    }
    /** The exit code or the signal's name, as soon as the process itself is gone. */
    this.exited = once(this.child, 'exit').then(([code, signal]) => (this.status = signal ?? code));
    /** This object, once the output has ended too. */
    this.ended = once(this.child, 'close').then(() => {
      this.#closed = true;
      this.#changes.emit('change');
      return this;
    });
    afterTest(async () => {
      if (this.#closed || !this.child.pid) return;
      try {
        process.kill(WINDOWS ? this.child.pid : -this.child.pid, 'SIGKILL');
      } catch (error) {
        // macOS gives EPERM for a group that has only zombies left.
        if (error.code !== 'ESRCH' && error.code !== 'EPERM') throw error;
      }
      await this.exited;
      // A descendant that the kill has missed would hold these open, and so keep mocha from ending.
      for (const pipe of this.child.stdio) pipe?.destroy();
    });
  }

  get lines() {
    return stripVTControlCharacters(this.stdout).split(/\r?\n/).filter(Boolean);
  }

  /** Resolves with what `find` returns, once that is truthy. */
  async until(find, what = find) {
    for (;;) {
      const found = find();
      if (found) return found;
      if (this.#closed) {
        const output = `${this.stdout}\n${this.stderr}`.slice(-4000);
        throw new Error(`ended with ${this.status} before ${what}:\n${output}`);
      }
      await once(this.#changes, 'change');
    }
  }

  /** Resolves once the output has `pattern`, with the match if that is a RegExp. */
  printed(pattern, stream = 'stdout') {
    const find = (text) => (pattern.exec ? pattern.exec(text) : text.includes(pattern));
    return this.until(() => find(this[stream]), pattern);
  }

  /** Lets a program that awaits `gate()` go on. */
  openGate() {
    this.child.stdin.write('\n');
  }

  kill(signal) {
    if (WINDOWS) skip('Windows cannot send a signal');
    this.child.kill(signal);
  }

  killGroup(signal) {
    if (WINDOWS) skip('Windows cannot send a signal');
    process.kill(-this.child.pid, signal);
  }

  /** Sends `signal` once the program has printed `ready`, and waits for its end. */
  async stop(signal = 'SIGTERM', ready = 'ready') {
    await this.printed(ready);
    this.kill(signal);
    return this.ended;
  }
}

/** The command for a file of the project, given by its path from the root. */
export function command(file, ...args) {
  return [...RUNTIME, ROOT + file, ...args.map(String)];
}

/** Gives `start(scenario, ...args)` for a file of scenarios, with `start.with(options)` and `start.command`. */
export function fixture(file, options) {
  const start = (...args) => new Program(command(file, ...args), options);
  start.with = (more) =>
    fixture(file, { ...options, ...more, env: { ...options?.env, ...more.env } });
  start.command = (...args) => command(file, ...args);
  return start;
}

/** `[title, start]` for a fixture with the package, and for its control run without. */
export function withControl(start) {
  return [
    ['with the import', start],
    ['control', start.with({ env: { CONTROL: '1' } })],
  ];
}

/** An orphan stays a zombie until init gets to it, and counts as gone. Throws if it cannot tell. */
export function isAlive(pid) {
  try {
    process.kill(Number(pid), 0);
    if (WINDOWS) return true;
    if (fs.existsSync('/proc/self'))
      return !/\) Z /.test(fs.readFileSync(`/proc/${pid}/stat`, 'utf8'));
  } catch (error) {
    if (/^(ESRCH|ENOENT)$/.test(error.code)) return false;
    throw error;
  }
  const { stdout, error } = spawnSync('ps', ['-o', 'stat=', '-p', String(pid)]);
  if (error) throw error;
  return /^\s*[^\sZ]/.test(String(stdout));
}

/** Waits for something that has no event, for at most 20 s. Gives what `find` last returned. */
export async function eventually(find) {
  for (let left = 2000; ; left--) {
    const found = await find();
    if (found || left === 0) return found;
    await sleep(10);
  }
}

export function quote(words) {
  return words.map((word) => `'${word.replaceAll("'", `'\\''`)}'`).join(' ');
}

/** Runs a shell line on a real terminal. Writing \x03 to its stdin is Ctrl+C. */
export function onTerminal(context, line, { env, ...options } = {}) {
  needs(context, 'script', '-qec', 'true', '/dev/null');
  const words = ['script', '-qec', line, '/dev/null'];
  return new Program(words, { env: { SHELL: '/bin/sh', ...env }, ...options });
}

/** Runs a command as PID 1 of a new namespace. `killGroup` reaches it; unshare itself ignores SIGTERM. */
export function asPid1(context, words) {
  needs(context, 'unshare', '--pid', '--fork', 'true');
  return new Program(['unshare', '--pid', '--fork', '--kill-child', ...words]);
}
