// The one root scope that all copies of the package share.
import { lacking, share } from '../common/shared.js';
import type { Closer } from '../types.js';
import { createCloser } from './closer.js';

/** The process's root scope. Importing it starts catching exits. */
export const closer: Closer = share('exit-closer', createCloser);

// A copy that has loaded before this one may be older.
closer.tracked ??= () => lacking('tracked()');
