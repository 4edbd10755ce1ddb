// Checks the options of `check`, and fills in their defaults.
import fs from 'node:fs';
import http from 'node:http';
import os from 'node:os';
import path from 'node:path';
import {
  aBoolean,
  aDelay,
  aString,
  checkNumber,
  checkOptions,
  isObject,
  outOfRange,
  safely,
  wrongType,
  type Rule,
} from '../common/check.js';
import { withoutPassword } from './password.js';
import { loopbackAddresses } from './ports.js';
import type { CheckOptions } from './types.js';

const MAX_CLIENTS = 1000;

/** What each client sends. */
export interface Request {
  readonly method: string;
  readonly headers: Record<string, string | string[]>;
  readonly body: Buffer | undefined;
}

/** The options, checked and with their defaults. */
export interface Plan extends Pick<CheckOptions, 'ready' | 'cwd' | 'env'> {
  readonly command: readonly string[];
  /** `--url` is either a whole URL, or a `path` on the port that is found. */
  readonly url: URL | undefined;
  readonly path: string | undefined;
  /** The program's PORT. */
  readonly preferredPort: number | undefined;
  readonly request: Request;
  readonly signal: NodeJS.Signals;
  readonly grace: number;
  readonly clients: number;
  readonly startTimeout: number;
  /** How long the program may answer with nothing but 5xx before it is given up. */
  readonly errorPatience: number;
  readonly warmUp: number | undefined;
  readonly strict: boolean;
}

function someText(value: unknown, name: string): void {
  aString(value, name);
  if (value === '') throw outOfRange(name, 'some text', value);
}

function aUrl(value: unknown, name: string): void {
  aString(value, name);
  const text = value as string;
  if (text.startsWith('/')) return;
  const url = safely(() => new URL(text));
  const shown = withoutPassword(text);
  if (!url || !/^https?:$/.test(url.protocol))
    throw outOfRange(name, 'an http or https URL, or a path that starts with /', shown);
  if (loopbackAddresses(url).length === 0)
    throw outOfRange(name, "on this machine's loopback: localhost, 127.0.0.1 or [::1]", shown);
}

function splitHeader(line: string): [string, string] {
  const colon = line.indexOf(':');
  return [line.slice(0, Math.max(colon, 0)).toLowerCase(), line.slice(colon + 1).trim()];
}

function someHeaders(value: unknown, name: string): void {
  for (const line of [value].flat()) {
    aString(line, name);
    const [key, text] = splitHeader(line as string);
    const isValid = safely(
      () => (http.validateHeaderName(key), http.validateHeaderValue(key, text), true),
    );
    if (!isValid) throw outOfRange(name, 'of the form "Name: value"', line);
  }
}

/** The options that may also go by the names of their flags. */
interface Dashed {
  'start-timeout'?: number;
  'warm-up'?: number;
}

const rules: Record<keyof CheckOptions | keyof Dashed, Rule> = {
  url: aUrl,
  method(value, name) {
    aString(value, name);
    if (!/^[a-z-]+$/i.test(value as string)) throw outOfRange(name, 'an HTTP method', value);
  },
  header: someHeaders,
  data: aString,
  ready: someText,
  signal(value, name) {
    aString(value, name);
    if (!Object.hasOwn(os.constants.signals, value as string))
      throw outOfRange(name, 'a signal, such as SIGTERM', value);
  },
  grace: aDelay,
  clients: (value, name) =>
    checkNumber(
      value,
      name,
      `an integer from 1 to ${MAX_CLIENTS}`,
      (n) => Number.isInteger(n) && n > 0 && n <= MAX_CLIENTS,
    ),
  startTimeout: aDelay,
  'start-timeout': aDelay,
  warmUp: aDelay,
  'warm-up': aDelay,
  strict: aBoolean,
  cwd(value, name) {
    aString(value, name);
    if (!safely(() => fs.statSync(value as string).isDirectory()))
      throw outOfRange(name, 'a folder', value);
  },
  env(value, name) {
    if (!isObject(value)) throw wrongType(name, 'an object', value);
  },
};

function bodyOf({ data, cwd = '.' }: CheckOptions): Buffer | undefined {
  if (!data?.startsWith('@')) return data === undefined ? undefined : Buffer.from(data);
  const body = safely(() => fs.readFileSync(path.resolve(cwd, data.slice(1))));
  if (!body) throw outOfRange('data', 'text, or @ and a file that can be read', data);
  return body;
}

function requestOf(options: CheckOptions): Request {
  const body = bodyOf(options);
  const headers: Request['headers'] = {};
  for (const [key, value] of [options.header ?? []].flat().map(splitHeader))
    headers[key] = Object.hasOwn(headers, key) ? [headers[key]!, value].flat() : value;
  if (body) headers['content-type'] ??= 'application/x-www-form-urlencoded';
  if (body && !headers['transfer-encoding']) headers['content-length'] = String(body.length);
  return { method: options.method?.toUpperCase() ?? (body ? 'POST' : 'GET'), headers, body };
}

/** Throws for a bad argument, and names it. */
export function planOf(command: unknown, options: CheckOptions | undefined): Plan {
  if (!Array.isArray(command) || !command[0] || command.some((word) => typeof word !== 'string'))
    throw wrongType('command', "an array of words, such as ['node', 'server.js']", command);
  const given: CheckOptions & Dashed = checkOptions(options, rules);
  const isPath = given.url?.startsWith('/');
  const startTimeout = given.startTimeout ?? given['start-timeout'];
  return {
    ...given,
    command,
    url: given.url === undefined || isPath ? undefined : new URL(given.url),
    path: isPath ? given.url : undefined,
    preferredPort: Number({ ...process.env, ...given.env }.PORT) || undefined,
    request: requestOf(given),
    signal: given.signal ?? 'SIGTERM',
    grace: given.grace ?? 10_000,
    clients: given.clients ?? 20,
    startTimeout: startTimeout ?? 30_000,
    errorPatience: startTimeout ?? 10_000,
    warmUp: given.warmUp ?? given['warm-up'],
    strict: given.strict ?? true,
  };
}
