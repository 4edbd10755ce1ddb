// Sets `auto` up: it waits for an HTTP server to listen, or for the program to import the package.
import type { ChildProcess } from 'node:child_process';
import type { Server } from 'node:net';
import { builtin } from '../common/builtin.js';
import { linkOf } from '../common/link.js';
import { platform } from '../common/platform.js';
import { share, shareLazily } from '../common/shared.js';
import { createCloser } from '../process/closer.js';
import { hasUsed } from '../runtime/modules.js';
import { noteThread } from '../runtime/open.js';
import { LISTEN_CHANNEL } from '../runtime/servers.js';
import { startTracingIfAsked } from '../runtime/trace.js';
import { createServerApi } from '../server/api.js';
import { isHttp } from '../server/drain/kind.js';
import type { Closer } from '../types.js';
import { SignalHolder } from './holder.js';
import { relaySignals } from './relay.js';
import { readSettings } from './settings.js';
import { whenWorkerServes } from './workers.js';

/** Does nothing until an HTTP server listens, or the program imports the package. */
export function install(): void {
  const settings = readSettings();
  startTracingIfAsked();
  if (process.env.EXIT_CLOSER_LOG) process.on('worker', noteThread);
  relaySignals();
  const channels = builtin('node:diagnostics_channel');
  let holder: SignalHolder | undefined;
  let hasOwner = false;
  const onDuty = (): SignalHolder =>
    (holder = holder?.isOnDuty ? holder : new SignalHolder(settings));

  const onListen = (message: unknown): void => {
    const { server } = message as { server: Server };
    // A thread gets no signal.
    if (!hasOwner && isHttp(server) && !platform.workerThread) onDuty().addServer(server);
  };
  const onChild = (message: unknown): void => {
    const child = (message as { process: ChildProcess }).process;
    if (hasUsed.cluster()) whenWorkerServes(child, () => hasOwner || onDuty().addWorker(child));
  };
  channels.subscribe(LISTEN_CHANNEL, onListen);
  channels.subscribe('child_process', onChild);

  // A program that imports the package gets the usual root scope, which then drains the servers.
  shareLazily<Closer>('exit-closer', createCloser, (closer) => {
    hasOwner = true;
    // Throws if the root that loaded first is of another version.
    linkOf(closer);
    closer.configure(settings.times);
    share('exit-closer/server', () => createServerApi(closer)).gracefulAll();
    holder?.handOver(closer);
  });
}
