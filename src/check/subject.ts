// Starts the program under check, and reads its output.
import { spawn, type ChildProcess } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import type { Readable } from 'node:stream';
import { stripVTControlCharacters } from 'node:util';
import { safely } from '../common/check.js';
import { isRunning } from '../common/child.js';
import { now, within } from '../common/loop.js';
import { oneLine } from '../common/text.js';
import type { LogEvent } from '../types.js';
import { cannotCheck } from './errors.js';
import { Family } from './family.js';
import type { Plan } from './options.js';
import type { CheckReport } from './types.js';

const LAST_LINES = 20;
const MAX_LINE = 1 << 20;
const SHOWN_LINE = 500;
const MAX_EVENTS = 10_000;
/** A daemon that has got away may hold the pipes open for ever. */
const OUTPUT_PATIENCE = 500;

/** An event as `EXIT_CLOSER_LOG=json` prints it. */
export type Logged = LogEvent & { pid: number };

/** Any program can print such a line, so each field that the verdict reads is checked. */
function isEvent(event: Logged): boolean {
  const areNamed = (items: unknown): boolean =>
    Array.isArray(items) && items.every((item) => typeof item?.name === 'string');
  if (typeof event.at !== 'number' || typeof event.message !== 'string') return false;
  if (event.type === 'step') return areNamed([event]) && typeof event.ms === 'number';
  if (event.type === 'waiting') return areNamed(event.waitingFor);
  return event.type === 'end' ? areNamed(event.left) : Boolean(event.type);
}

function eventIn(line: string): Logged | undefined {
  const event = line.startsWith('{"time":') ? safely(() => JSON.parse(line) as Logged) : undefined;
  return event && isEvent(event) ? event : undefined;
}

/** Beyond `MAX_EVENTS`, only what bears on the verdict is kept. */
function isKept({ type, level }: Logged, at: number): boolean {
  return at < MAX_EVENTS || type === 'end' || level === 'error';
}

/** The program that is being checked, as seen from outside. */
export class Subject {
  readonly family = new Family();
  /** Only a program that uses this package has any. */
  events: Logged[] = [];
  /** Rejects if the command could not be started. */
  readonly ended: Promise<{ status: CheckReport['status']; at: number }>;
  /** The ports of `node --inspect`, which are neither loaded nor doubted. */
  readonly debuggerPorts = new Set<number>();
  hasSaidReady = false;
  /** The program writes its events to a file here too, since its stderr may go elsewhere. */
  private readonly folder = fs.mkdtempSync(path.join(os.tmpdir(), 'exit-closer-'));
  private readonly child: ChildProcess;
  private readonly closed: Promise<unknown>;
  private readonly lines: string[] = [];
  private readonly unfinished = new Map<Readable, string>();
  private readonly ready: string | undefined;
  private disposed: Promise<void> | undefined;

  constructor({ command: [file, ...args], cwd, env, ready }: Plan) {
    this.ready = ready;
    // With a session of its own it gets no Ctrl+C of ours. Its stdin stays open, as some end with that.
    const child = (this.child = spawn(file!, args, {
      cwd,
      detached: true,
      env: {
        ...process.env,
        ...env,
        EXIT_CLOSER_LOG: 'json',
        EXIT_CLOSER_CHECK: path.join(this.folder, 'events'),
        [this.family.mark]: '1',
      },
    }));
    if (child.pid) this.family.adopt(child.pid);
    this.closed = new Promise((resolve) => child.once('close', resolve));
    this.ended = new Promise((resolve, reject) => {
      child.on('error', (error) =>
        reject(cannotCheck(`${file} could not be started: ${error.message}`)),
      );
      child.on('exit', (code, signal) => resolve({ status: signal ?? code!, at: now() }));
    });
    for (const stream of [child.stdout, child.stderr])
      stream?.setEncoding('utf8').on('data', (text: string) => this.read(stream, text));
  }

  get pid(): number | undefined {
    return this.child.pid;
  }

  get isRunning(): boolean {
    return isRunning(this.child);
  }

  get lastOutput(): string {
    const lines = [...this.lines, ...this.unfinished.values()].filter((line) => line.trim());
    // The bar keeps a line of the program's from passing for one of ours.
    return lines
      .map(
        (line) =>
          `  | ${oneLine(stripVTControlCharacters(line).trimEnd().replaceAll('\t', ' ').slice(0, SHOWN_LINE))}`,
      )
      .join('\n');
  }

  /** The ports that the program listens on now, as far as that can be known. */
  async ports(): Promise<number[]> {
    const all = (await this.family.ports()) ?? [];
    return all.map(({ port }) => port).filter((port) => !this.debuggerPorts.has(port));
  }

  signal(name: NodeJS.Signals): void {
    this.child.kill(name);
  }

  /** Leaves nothing running, and reads the rest of the output. */
  dispose(): Promise<void> {
    return (this.disposed ??= this.killAndRead());
  }

  private async killAndRead(): Promise<void> {
    this.child.kill('SIGKILL');
    await this.family.kill();
    await within(OUTPUT_PATIENCE, this.closed);
    for (const stream of this.child.stdio) stream?.destroy();
    const text = safely(() => fs.readFileSync(path.join(this.folder, 'events'), 'utf8')) ?? '';
    fs.rmSync(this.folder, { recursive: true, force: true });
    const filed = text.split('\n').flatMap((line) => eventIn(line) ?? []);
    // A process in a container cannot reach the file.
    const pids = new Set(filed.map(({ pid }) => pid));
    this.events = [...filed, ...this.events.filter(({ pid }) => !pids.has(pid))].filter(isKept);
  }

  private read(stream: Readable, chunk: string): void {
    const text = (this.unfinished.get(stream) ?? '') + chunk;
    const ready = this.ready;
    this.hasSaidReady ||=
      ready !== undefined &&
      (text.includes(ready) || stripVTControlCharacters(text).includes(ready));
    const lines = text.split('\n');
    this.unfinished.set(stream, lines.pop()!.slice(-MAX_LINE));
    for (const line of lines) {
      const debuggerPort = /^Debugger listening on ws:\/\/\S+:(\d+)\//.exec(line)?.[1];
      if (debuggerPort) this.debuggerPorts.add(Number(debuggerPort));
      const event = eventIn(line);
      if (event && isKept(event, this.events.length)) this.events.push(event);
      if (!event) this.lines.push(line);
      else if (event.type === 'problem') this.lines.push(...event.message.split('\n').slice(0, 5));
    }
    this.lines.splice(0, this.lines.length - LAST_LINES);
  }
}
