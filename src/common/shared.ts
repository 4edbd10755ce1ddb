// Lets all copies of the package in one process use the same root scope and the same servers.
import { coded } from './check.js';

/**
 * Copies of the package, of any release, meet in `{ version, api }` records on `globalThis`. The
 * copy that loads first makes the API, and the others use it. A later version may add to a record,
 * but must keep what earlier versions read.
 */
const VERSION = 1;

/** The API that all copies share under `name`; `create` is called only by the first of them. */
export function share<T>(name: string, create: () => T): T {
  const key = Symbol.for(name);
  const found = (globalThis as Record<symbol, { version: number; api?: T } | undefined>)[key];
  if (found === undefined) {
    const api = create();
    Object.defineProperty(globalThis, key, { value: { version: VERSION, api } });
    return api;
  }
  if (found.version >= VERSION && found.api) return found.api;
  throw coded(
    'ERR_CLOSER_VERSION',
    `another copy of ${name} has shared state of version ${found.version}, which this copy cannot use`,
  );
}

/** The API under `name`, if any copy has made it. */
export function sharedIfPresent<T>(name: string): T | undefined {
  return (globalThis as Record<symbol, { api?: T } | undefined>)[Symbol.for(name)]?.api;
}

/** As `share`, but nothing is made until some copy asks for it. `onUse` gets it then, or now if it is there. */
export function shareLazily<T>(name: string, create: () => T, onUse: (api: T) => void): void {
  const key = Symbol.for(name);
  if (key in globalThis) return onUse(share(name, create));
  let api: T | undefined;
  const record = {
    version: VERSION,
    get api(): T {
      if (api === undefined) onUse((api = create()));
      return api;
    },
  };
  Object.defineProperty(globalThis, key, { value: record });
}

/** Throws for a name that the copy which loaded first does not have. */
export function lacking(name: string): never {
  const advice = 'Find it with `npm ls exit-closer` and update it, or import this copy before it';
  throw coded(
    'ERR_CLOSER_VERSION',
    `an older copy of exit-closer has loaded first, and lacks ${name}. ${advice}`,
  );
}
