import type { ChildProcess } from 'node:child_process';
import type { Server } from 'node:net';
import { builtin, isLoaded } from '../common/builtin.js';
import { outOfRange } from '../common/check.js';
import { MAX_DELAY } from '../common/loop.js';
import { platform } from '../common/platform.js';
import { share, shareLazily } from '../common/shared.js';
import { createCloser } from '../process/closer.js';
import { formatOfEnvironment } from '../process/ending/formats.js';
import { createServerApi } from '../server/api.js';
import { isHttp } from '../server/drain/kind.js';
import { gracefulAll, LISTEN_CHANNEL } from '../server/graceful.js';
import type { Closer } from '../types.js';
import { Porter, type Times } from './porter.js';
import { whenWorkerServes } from './workers.js';

/** An empty variable counts as unset, as a compose file makes of one that it lacks. */
function milliseconds(name: string, max: number): number | undefined {
  const text = process.env[name]?.trim();
  if (!text) return undefined;
  if (/^(\d+|Infinity)$/.test(text) && Number(text) <= max) return Number(text);
  throw outOfRange(name, `a whole number of milliseconds, from 0 to ${max}`, text);
}

/** Does nothing until an HTTP server listens, or the program imports the package. */
export function install(): void {
  const times: Times = {
    delay: milliseconds('EXIT_CLOSER_DELAY', MAX_DELAY),
    timeout: milliseconds('EXIT_CLOSER_TIMEOUT', Infinity),
  };
  formatOfEnvironment();
  const channels = builtin('node:diagnostics_channel');
  let porter: Porter | undefined;
  let hasOwner = false;
  const onDuty = (): Porter => (porter = porter?.isOnDuty ? porter : new Porter(times));

  const onListen = (message: unknown): void => {
    const { server } = message as { server: Server };
    // A thread gets no signal.
    if (!hasOwner && isHttp(server) && !platform.workerThread) onDuty().addServer(server);
  };
  const onChild = (message: unknown): void => {
    const child = (message as { process: ChildProcess }).process;
    if (isLoaded('cluster')) whenWorkerServes(child, () => hasOwner || onDuty().addWorker(child));
  };
  channels.subscribe(LISTEN_CHANNEL, onListen);
  channels.subscribe('child_process', onChild);

  // A program that imports the package has asked for an owner.
  shareLazily<Closer>('exit-closer', createCloser, (closer) => {
    hasOwner = true;
    closer.configure(times);
    const api = share('exit-closer/server', () => createServerApi(closer));
    // The first release has no such function.
    if (api.gracefulAll) api.gracefulAll();
    else gracefulAll(closer);
    porter?.handOver(closer);
  });
}
