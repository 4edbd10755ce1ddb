// Keeps account of the I/O that async_hooks has told of, for as long as it is under way. Node's own
// lists leave out the jobs of zlib and crypto, and from Node 26 on, `readFile` and `writeFile` too.
import { builtin } from '../common/builtin.js';
import { framesOf, siteOf } from '../common/caller.js';
import { holdsLoop, type AsyncResource } from './async-resources.js';
import { runtime } from './features.js';

/** One kind of I/O. Without `isUnderWay`, it is under way until its one callback is called. */
export interface Kind {
  /** Matches its type in async_hooks. */
  readonly type: RegExp;
  readonly name: string;
  readonly isUnderWay?: (resource: AsyncResource) => unknown;
}

export const FILE: Kind = { type: /^(FSREQ|FILEHANDLECLOSEREQ)/, name: 'a file operation' };
const ZLIB: Kind = { type: /^ZLIB$/, name: 'a zlib job', isUnderWay: ({ buffer }) => buffer };
const CRYPTO: Kind = { type: /^(?!HTTP).*REQUEST$/, name: 'a crypto job' };

/** The jobs of Node's thread pool. */
export const JOBS = [FILE, ZLIB, CRYPTO];

export const REQUESTS: Kind[] = [
  { type: /^(GET(ADDR|NAME)INFO|QUERYWRAP)/, name: 'a DNS lookup' },
  { type: /^(TCP|PIPE)WRAP$/, name: 'a connection', isUnderWay: holdsLoop },
  // A request may reuse a connection.
  {
    type: /^HTTPCLIENTREQUEST$/,
    name: 'a request',
    isUnderWay: ({ req }) => !req!.destroyed && !req!.res?.complete,
  },
  { type: /^FETCH$/, name: 'a request', isUnderWay: (it) => !it.completed && !it.aborted },
  { type: /^OLDERPROMISE$/, name: 'a step that waits for an earlier promise' },
  // Streams and clients go from one step to the next by an immediate.
  { type: /^Immediate$/, name: 'an immediate', isUnderWay: holdsLoop },
];

/** A synchronous job of crypto never calls back. From Node 24, only its caller tells WebCrypto's from one. */
function isWebCrypto(): boolean {
  return framesOf(siteOf(isWebCrypto)).some((frame) => frame.includes('jobPromise (node:'));
}

export class Ledger {
  private readonly open = new Map<AsyncResource, Kind>();

  /** Resources of other `kinds` are ignored. */
  constructor(public kinds: Kind[]) {}

  add(type: string, resource: AsyncResource): void {
    const kind = type !== 'PROMISE' && this.kinds.find((each) => each.type.test(type));
    if (!kind) return;
    this.open.set(resource, kind);
    if (kind === CRYPTO && !isWebCrypto())
      queueMicrotask(() => resource.ondone ?? this.open.delete(resource));
  }

  /** The callback of `resource` is about to be called. */
  calledBack(resource: AsyncResource): void {
    if (!this.open.get(resource)?.isUnderWay) this.open.delete(resource);
  }

  /** What is under way, of the resources for which `counts` holds. */
  list(counts: (resource: object) => boolean = () => true): Kind[] {
    const found: Kind[] = [];
    for (const [resource, kind] of this.open) {
      if (counts(resource) && (!kind.isUnderWay || kind.isUnderWay(resource))) found.push(kind);
      // A zlib stream does job after job with one resource.
      else if (kind !== ZLIB) this.open.delete(resource);
    }
    return found;
  }
}

let everyJob: Ledger | undefined;

/** From now on, `jobsUnderWay` knows each job of these `kinds` that begins, whoever begins it. */
export function watchJobs(kinds: Kind[]): void {
  if (everyJob) everyJob.kinds = kinds;
  if (everyJob || !runtime.hasAsyncHooks) return;
  const ledger = (everyJob = new Ledger(kinds));
  const { createHook, executionAsyncResource } = builtin('node:async_hooks');
  const callbacks = {
    init: (_id: number, type: string, _trigger: number, it: object) => ledger.add(type, it),
    before(): void {
      const resource = executionAsyncResource();
      // A zlib stream that is older than this hook shows only by its callbacks.
      if ('writeSync' in resource) ledger.add('ZLIB', resource as AsyncResource);
      else ledger.calledBack(resource);
    },
    // Node 26 then leaves promises at their full speed.
    trackPromises: false,
  };
  createHook(callbacks).enable();
}

export function jobsUnderWay(): Kind[] {
  return everyJob?.list() ?? [];
}
