// Asks Node what holds its event loop: the things that an exit would cut off.
import type { ChildProcess } from 'node:child_process';
import type { Worker } from 'node:worker_threads';
import { safely } from '../common/check.js';
import { ownTimers } from '../common/loop.js';
import { bySymbol } from '../common/symbols.js';
import type { AsyncResource } from './async-resources.js';
import { runtime } from './features.js';
import { activeHandles, describeHandle, nativeHandleOf, serverOf, type Handle } from './handles.js';
import { channelToParent, isManagedWorker } from './ipc.js';
import { FILE, jobsUnderWay } from './ledger.js';
import { socketBeneath } from './servers.js';
import { tracer } from './trace.js';

export interface OpenThing {
  readonly name: string;
  /** Where it was made. Only EXIT_CLOSER_TRACE tells. */
  readonly site?: string;
  /** It is a job of Node's thread pool, which ends by itself. */
  readonly isJob?: boolean;
  readonly isChild?: boolean;
}

/** Node lists no thread, so each is noted as it starts. */
export const threads = new Set<Worker>();

export function noteThread(thread: Worker): void {
  threads.add(thread.once('exit', () => threads.delete(thread)));
}

/** Node lists every stream that is ref'd. Only one that reads or writes holds the loop, and one that has ended is on its way out. */
function isBusyStream(stream: Handle): boolean {
  if (stream.destroyed || stream.fd === 1 || stream.fd === 2) return false;
  const isRead = nativeHandleOf(stream)?.reading && (stream.fd === 0 || !stream.writableEnded);
  return Boolean(isRead || stream.connecting || stream.writableLength);
}

function siteOfHandle(handle: Handle): string | undefined {
  // The `_handle` of a UDP socket is deprecated, and would print a warning.
  const native =
    bySymbol<{ handle: object }>(handle, 'state symbol')?.handle ?? nativeHandleOf(handle);
  // TLS wraps the native socket, and an accepted socket is best known by its server.
  return tracer?.placeOf(handle, native, native && socketBeneath(native), serverOf(handle));
}

function openHandles(): OpenThing[] {
  const handles = activeHandles();
  // A child's pipes and a thread's port are parts of those.
  const parts = new Set<unknown>([
    ...handles.flatMap((handle) => (handle as Partial<ChildProcess>).stdio ?? []),
    ...Array.from(threads, (thread) => bySymbol(thread, 'kPublicPort')),
  ]);
  // An IPC channel is a bare handle with no object around it. The one to a child is part of that
  // child, and Node or pm2 holds the one to a cluster's primary.
  const hasOwnChannel =
    process.connected && process.listenerCount('message') > 1 && !isManagedWorker();
  const isOpen = (handle: Handle): boolean =>
    'readStart' in handle
      ? hasOwnChannel && handle.fd === channelToParent()?.fd
      : !parts.has(handle) && (!('bytesRead' in handle) || isBusyStream(handle));
  return handles.filter(isOpen).map((handle) => ({
    name: describeHandle(handle),
    site: tracer && siteOfHandle(handle),
    isChild: 'spawnargs' in handle,
  }));
}

function openThreads(): OpenThing[] {
  const handles = Array.from(threads, (thread) => bySymbol<AsyncResource>(thread, 'kHandle'));
  return handles
    .filter((handle) => handle?.hasRef?.())
    .map((handle) => ({ name: 'a thread', site: tracer?.placeOf(handle) }));
}

/** The requests of a socket, such as a write, are left out: the socket stands for them. */
function openRequests(): OpenThing[] {
  const requests = (process as { _getActiveRequests?(): object[] })._getActiveRequests?.() ?? [];
  return requests.flatMap((request) => {
    const kind = request.constructor.name;
    if (/Write|Shutdown|Connect|Send/.test(kind)) return [];
    const isJob = !/Info|Query/.test(kind);
    return { name: isJob ? FILE.name : 'a DNS lookup', site: tracer?.placeOf(request), isJob };
  });
}

/** The jobs that Node does not list, as far as they have been seen. */
function unlistedJobs(listed: OpenThing[]): OpenThing[] {
  let files = listed.filter(({ isJob }) => isJob).length;
  const unlisted = jobsUnderWay().filter((kind) => kind !== FILE || files-- <= 0);
  return unlisted.map(({ name }) => ({ name, isJob: true }));
}

/** Whether a socket that has been ended waits for its peer to end too. That holds the loop, and is not listed. */
export function awaitsPeersEnd(): boolean {
  return activeHandles().some((it) => it.writableEnded && nativeHandleOf(it)?.reading);
}

/** Node tells only how many timers there are. One that is older than the tracer has no site. */
function openTimers(): OpenThing[] {
  const all = process.getActiveResourcesInfo().filter((kind) => /^(Timeout|Immediate)$/.test(kind));
  const traced = tracer?.liveTimers().filter((timer) => !ownTimers.has(timer)) ?? [];
  return Array.from({ length: all.length - ownTimers.size }, (_, at) => ({
    name: 'a timer',
    site: tracer?.placeOf(traced[at]),
  }));
}

/** What holds the event loop, apart from stdout, stderr and our own timers. */
export function listOpen(): OpenThing[] {
  if (!runtime.listsResources)
    return [
      { name: 'whatever is open, which Bun does not list, or a top-level await of checked()' },
    ];
  const requests = openRequests();
  // Describing a handle runs code that the program may have replaced.
  const handles = safely(openHandles) ?? [{ name: 'sockets or servers that could not be listed' }];
  return [...handles, ...openThreads(), ...requests, ...unlistedJobs(requests), ...openTimers()];
}
