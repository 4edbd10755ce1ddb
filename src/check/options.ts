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
  readonly url: URL | undefined;
  readonly request: Request;
  readonly signal: NodeJS.Signals;
  readonly grace: number;
  readonly clients: number;
  readonly startTimeout: number;
}

function someText(value: unknown, name: string): void {
  aString(value, name);
  if (value === '') throw outOfRange(name, 'some text', value);
}

function aUrl(value: unknown, name: string): void {
  aString(value, name);
  const url = safely(() => new URL(value as string));
  if (!url || !/^https?:$/.test(url.protocol))
    throw outOfRange(name, 'an http or https URL', value);
  if (loopbackAddresses(url).length === 0)
    throw outOfRange(name, "on this machine's loopback: localhost, 127.0.0.1 or [::1]", value);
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

const rules: Record<keyof CheckOptions | 'start-timeout' | 'json', Rule> = {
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
  json: aBoolean,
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
  const given: CheckOptions & { 'start-timeout'?: number } = checkOptions(options, rules);
  return {
    ...given,
    command,
    url: given.url === undefined ? undefined : new URL(given.url),
    request: requestOf(given),
    signal: given.signal ?? 'SIGTERM',
    grace: given.grace ?? 10_000,
    clients: given.clients ?? 20,
    startTimeout: given.startTimeout ?? given['start-timeout'] ?? 30_000,
  };
}
