// Implements `ready`.
import { linkOf } from '../../common/link.js';
import { noop } from '../../common/loop.js';
import { platform } from '../../common/platform.js';
import type { Closer } from '../../types.js';
import type { Predecessor } from './predecessor.js';
import type { Restarter } from './restart.js';
import type { Sockets } from './sockets.js';
import type { Systemd } from './systemd.js';

/** Tells whoever started this process that it serves. */
export async function announce(
  closer: Closer,
  sockets: Sockets,
  systemd: Systemd,
  restarter: Restarter,
  predecessor: Predecessor | undefined,
): Promise<void> {
  const track = (telling: Promise<unknown>): unknown =>
    closer.track(telling, { name: 'systemd-notify' });

  if (closer.state === 'running') await predecessor?.offer();
  if (closer.state !== 'running') return;
  // systemd must hear of us before the predecessor goes, or it would take that exit for the end of
  // the service.
  if (systemd.listens) await track(systemd.ready(predecessor && ''));
  predecessor?.takeOver(systemd.heard);
  sockets.closeUnclaimed();

  // With a callback, a channel that has closed is no 'error' event.
  if (platform.pm2) process.send!('ready', noop);
  if (systemd.listens) {
    systemd.feedWatchdog();
    linkOf(closer)
      .signal()
      .addEventListener('abort', () => sockets.handedOver || track(systemd.notify('STOPPING=1')));
  }
  // A restart that fails has logged why, so its rejection can be ignored.
  predecessor?.release((timeout) => restarter.restart({ timeout }).catch(noop));
}
