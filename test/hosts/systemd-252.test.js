import { ALL, describeSystemd } from './systemd.js';

describeSystemd(252, 'bookworm', { 'app-252': ALL.slice(0, 6) });
