// Lets all copies of the package in one process use the same root scope and the same servers.
import type { Cause } from '../types.js';
import { coded } from './check.js';

/**
 * Copies of the package meet in `{ version, api }` records on `globalThis`. The copy that loads first
 * makes the API, and the others use it.
 */
interface Shared<T> {
  readonly version: number;
  api?: T;
}

const VERSION = 1;

export function otherVersion(): Error {
  return coded(
    'ERR_CLOSER_VERSION',
    'two versions of exit-closer are loaded, and cannot work together. Find them with `npm ls exit-closer`, and install one version for all',
  );
}

/**
 * The record under `name`, which is made empty if there is none. An empty one is filled only by a copy
 * of this version.
 */
export function recordOf<T>(name: string): Shared<T> {
  const key = Symbol.for(name);
  if (!(key in globalThis)) Object.defineProperty(globalThis, key, { value: { version: VERSION } });
  return Reflect.get(globalThis, key) as Shared<T>;
}

/** The API that all copies share under `name`; `create` is called only by the first of them. */
export function share<T>(name: string, create: () => T): T {
  const record = recordOf<T>(name);
  if (record.version < VERSION) throw otherVersion();
  return (record.api ??= create());
}

/** As `share`, but `create` is called only when some copy asks. Gives the API if it is there already. */
export function shareLazily<T>(name: string, create: () => T): T | undefined {
  const record = recordOf<T>(name);
  if (record.api) return record.api;
  let api: T | undefined;
  Object.defineProperty(record, 'api', { get: () => (api ??= create()) });
  return undefined;
}

/** Its `api` lets the thread `id` run its hooks, within `ms`. The root sets it once there is a thread. */
export function threadCloser(): Shared<(id: number, cause: Cause, ms: number) => Promise<void>> {
  return recordOf('exit-closer/threads');
}
