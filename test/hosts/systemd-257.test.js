import { ALL, describeSystemd } from './systemd.js';

describeSystemd(257, 'trixie', { app: ALL, copied: ALL.slice(0, 3) });
