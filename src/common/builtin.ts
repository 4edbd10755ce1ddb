// Loads Node's own modules at the moment they are needed.
import { coded } from './check.js';

// A static import of a built-in is paid for at every start, and `require` is missing from ESM.
// getBuiltinModule is lazy, synchronous, and out of a bundler's sight.
if (typeof process.getBuiltinModule !== 'function') {
  throw coded('ERR_CLOSER_RUNTIME', 'exit-closer needs Node 20.16, 22.3 or later');
}

/** Loads one of Node's modules at the moment it is needed. */
export const builtin: typeof process.getBuiltinModule = process.getBuiltinModule;
