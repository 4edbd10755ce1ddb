import { ALL, describeSystemd } from './systemd.js';

describeSystemd(257, 'trixie', { app: ALL });
