// The entry point for `node --import exit-closer/auto`, in a program that need not know of this
// package.
import { install } from './auto/install.js';
import { share } from './common/shared.js';

share('exit-closer/auto', () => (install(), {}));
