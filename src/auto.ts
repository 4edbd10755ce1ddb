// For `node --import exit-closer/auto` and the like, in a program that may never have heard of us.
import { install } from './auto/install.js';
import { share } from './common/shared.js';

share('exit-closer/auto', () => (install(), {}));
