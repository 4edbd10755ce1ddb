import { linkOf } from '../../common/link.js';
import { noop } from '../../common/loop.js';
import { platform } from '../../common/platform.js';
import type { Closer } from '../../types.js';
import type { Predecessor } from './predecessor.js';
import type { Sockets } from './sockets.js';
import { notify } from './systemd.js';

/** Tells whoever started this process that it serves. */
export async function announce(
  closer: Closer,
  sockets: Sockets,
  predecessor: Predecessor | undefined,
): Promise<void> {
  if (closer.state === 'running') await predecessor?.offer();
  if (closer.state !== 'running') return;
  sockets.closeUnclaimed();

  // With a callback, a channel that has closed is no 'error' event.
  if (platform.pm2) process.send!('ready', noop);

  if (process.env.NOTIFY_SOCKET) {
    const tell = (...state: string[]): Promise<void> =>
      closer.track(notify(state, linkOf(closer).warn), { name: 'systemd-notify' });
    closer.signal.addEventListener('abort', () => sockets.handedOver || tell('STOPPING=1'));
    // Before the predecessor goes, or systemd would take its exit for the end of the service.
    await tell('READY=1', `MAINPID=${process.pid}`);
  }
  predecessor?.release();
}
