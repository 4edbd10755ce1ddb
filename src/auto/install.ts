// Sets `auto` up: it waits for an HTTP server to listen, or for the program to import the package.
import type { ChildProcess } from 'node:child_process';
import type { Server } from 'node:net';
import { builtin } from '../common/builtin.js';
import { linkOf } from '../common/link.js';
import { platform } from '../common/platform.js';
import { shareLazily } from '../common/shared.js';
import { isHttp } from '../drain/kind.js';
import { createRoot, type Root } from '../process/closer.js';
import { hasUsed } from '../runtime/modules.js';
import { LISTEN_CHANNEL } from '../runtime/servers.js';
import { startTracingIfAsked } from '../runtime/trace.js';
import type { Closer } from '../types.js';
import { routeSignals } from './gate.js';
import { SignalHolder } from './holder.js';
import { readSettings } from './settings.js';
import { whenWorkerServes } from './workers.js';

/** The root is made only when an HTTP server listens, or when the program imports the package. */
export function install(): void {
  const settings = readSettings();
  startTracingIfAsked();
  let made: { root: Root; holder: SignalHolder } | undefined;

  function make(): NonNullable<typeof made> {
    if (made) return made;
    const root = createRoot();
    Object.assign(root.config, settings.times);
    return (made = { root, holder: new SignalHolder(root, settings) });
  }

  const earlier = shareLazily<Closer>('exit-closer', () => {
    const { root, holder } = make();
    holder.isImported = true;
    if (root.ending.root.state === 'running') root.causes.install();
    return root.closer;
  });
  if (earlier) {
    // Throws if that root is of another version.
    linkOf(earlier);
    return earlier.configure(settings.times);
  }

  routeSignals();
  const { subscribe } = builtin('node:diagnostics_channel');
  subscribe(LISTEN_CHANNEL, (message) => {
    const { server } = message as { server: Server };
    // A thread gets no signal.
    if (isHttp(server) && !platform.workerThread) make().holder.addServer(server);
  });
  subscribe('child_process', (message) => {
    const child = (message as { process: ChildProcess }).process;
    if (hasUsed.cluster()) whenWorkerServes(child, () => make().holder.addWorker(child));
  });
}
