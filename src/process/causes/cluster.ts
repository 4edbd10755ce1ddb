import type { Server } from 'node:net';
import { activeHandles } from '../../common/handles.js';
import type { Scope } from '../../types.js';

/**
 * A cluster worker that is disconnected drains every server that has a connection, also those that
 * `graceful` has not been given. This is the one time that the main entry loads the server's.
 */
export function drainPlainServers(root: Scope): void {
  const servers = new Set(
    activeHandles().flatMap(({ server }): Server[] => (server ? [server] : [])),
  );
  if (servers.size === 0) return;
  // Node disconnects once all connections have closed, which must do if the files have gone.
  const byNode = new Promise((resolve) => process.once('disconnect', resolve));
  // oxlint-disable-next-line import/no-cycle -- it is loaded long after this module
  const adopted = import('../../server/index.js').then(
    ({ graceful }) => servers.forEach((server) => graceful(server)),
    () => byNode,
  );
  void root.track(adopted, { name: 'requests at the disconnect' });
}
