// The entry point `exit-closer`, as CommonJS.
import { closer as singleton } from './process/singleton.js';
import type * as types from './types.js';

/** The process's root scope. Requiring it starts catching exits. */
const closer = singleton as types.Closer & { readonly default: types.Closer };

// What `import closer from` becomes without TypeScript's esModuleInterop.
if (!('default' in singleton)) Object.defineProperty(singleton, 'default', { value: singleton });

declare namespace closer {
  export type Cause = types.Cause;
  export type Closeable = types.Closeable;
  export type Closer = types.Closer;
  export type Hook = types.Hook;
  export type HookOptions = types.HookOptions;
  export type Options = types.Options;
  export type Release = types.Release;
  export type Report = types.Report;
  export type Scope = types.Scope;
}

export = closer;
