// Makes the functions of `exit-closer/server`.
import { exposeAll } from '../common/caller.js';
import { linkOf } from '../common/link.js';
import type { Closer } from '../types.js';
import { graceful, gracefulAll } from './graceful.js';
import { listen } from './handover/listen.js';
import { Predecessor } from './handover/predecessor.js';
import { announce } from './handover/ready.js';
import { Restarter } from './handover/restart.js';
import { Sockets } from './handover/sockets.js';
import { Systemd } from './handover/systemd.js';
import { probes } from './probes.js';
import type { ServerApi } from './types.js';

/** Made once for each process, since it takes what the process has inherited. */
export function createServerApi(closer: Closer): ServerApi {
  const predecessor = Predecessor.find(closer);
  const sockets = new Sockets(predecessor, linkOf(closer).warn);
  const systemd = new Systemd(linkOf(closer).warn, predecessor !== undefined);
  const restarter = new Restarter(closer, sockets, systemd);
  let announced: Promise<void> | undefined;
  const functions: Omit<ServerApi, 'isChild'> = {
    graceful,
    gracefulAll,
    probes: (options) => probes(closer, options),
    listen: (server, address, options) => listen(closer, sockets, server, address, options),
    ready: () => (announced ??= announce(closer, sockets, systemd, restarter, predecessor)),
    restart: (options) => restarter.restart(options),
  };
  return { ...exposeAll(functions), isChild: predecessor !== undefined };
}
