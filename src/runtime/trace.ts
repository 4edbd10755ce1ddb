// Implements EXIT_CLOSER_TRACE: records where each timer, socket, child and so on was made.
import type { Server } from 'node:net';
import { builtin } from '../common/builtin.js';
import { framesOf, placesIn, siteOf, type Site } from '../common/caller.js';
import { outOfRange } from '../common/check.js';
import { holdsLoop, isSpentTimer, opensStream, type AsyncResource } from './async-resources.js';
import { runtime } from './features.js';
import { LISTEN_CHANNEL } from './servers.js';

const TRACED =
  /^((TCP|PIPE)(SERVER)?|UDP|TTY|PROCESS|GET.*)WRAP$|^FS|^FILEHANDLECLOSE|^(WORKER|MESSAGEPORT|STATWATCHER)$/;
const FRAMES = 50;
const MIN_SWEEP = 256;

/** `origin` is the site of what led to this, for a stack that has only Node's own frames. */
type Trace = Site & { origin?: Site };

/** What Node's `fetch` publishes on its diagnostics channels. */
type FetchMessage = Record<'request' | 'socket', object>;

class Tracer {
  /** A WeakMap, so that a stack goes with its resource. */
  private readonly traces = new WeakMap<object, Trace>();
  /** Node has no list of timers. Spent ones are swept out whenever this set has doubled. */
  private readonly timers = new Set<AsyncResource>();
  private sweepAt = MIN_SWEEP;

  constructor() {
    const { createHook, executionAsyncResource } = builtin('node:async_hooks');
    const record = (resource: object, callee: Function, origin?: Site): void => {
      const { stackTraceLimit } = Error;
      Reflect.set(Error, 'stackTraceLimit', FRAMES);
      // Until its text is made, a stack holds on to each function in it, and so to all that led here.
      this.traces.set(resource, { stack: siteOf(callee).stack, origin });
      Reflect.set(Error, 'stackTraceLimit', stackTraceLimit);
    };
    const currentOrigin = (): Site | undefined => {
      const cause = this.traces.get(executionAsyncResource());
      return cause?.origin ?? cause;
    };
    const passOn = (trace: Trace | undefined, resource: object): void => {
      if (trace) this.traces.set(resource, trace);
    };
    const init = (_id: number, type: string, _trigger: number, resource: AsyncResource): void => {
      // Node makes its own timers unref'd from the start, such as a socket's timeout.
      const isTimer = type === 'Immediate' || (type === 'Timeout' && resource.hasRef!());
      if (isTimer && this.timers.add(resource).size > this.sweepAt) this.liveTimers();
      if (isTimer || TRACED.test(type)) record(resource, init, currentOrigin());
      // A stream reads and writes from Node's own callbacks, so it is the origin of those operations.
      else if (type === 'ZLIB' || opensStream(type, resource)) record(resource, init);
      // Ticks are too many to take a stack for each, so they only pass the origin on.
      else if (type === 'TickObject') passOn(currentOrigin(), resource);
    };
    createHook({ init }).enable();

    const { subscribe } = builtin('node:diagnostics_channel');
    // A server's socket is made some ticks after the call of `listen`.
    subscribe(LISTEN_CHANNEL, function onListen(message) {
      record((message as { server: Server }).server, onListen, currentOrigin());
    });
    // `fetch` connects later too, or reuses a socket. The socket gets the site of its latest request.
    subscribe('undici:request:create', function onFetch(message) {
      record((message as FetchMessage).request, onFetch);
    });
    subscribe('undici:client:sendHeaders', (message) => {
      const { request, socket } = message as FetchMessage;
      passOn(this.traces.get(request), socket);
    });
  }

  /** The timers that hold the event loop. */
  liveTimers(): AsyncResource[] {
    for (const timer of this.timers) if (isSpentTimer(timer)) this.timers.delete(timer);
    this.sweepAt = Math.max(MIN_SWEEP, 2 * this.timers.size);
    return [...this.timers].filter(holdsLoop);
  }

  /** Where the first of `resources` that is known was made: in the user's own code, or else in a package. */
  placeOf(...resources: (object | null | undefined)[]): string | undefined {
    const sites = resources.map((it) => this.traces.get(it!)).flatMap((it) => [it, it?.origin]);
    const places = sites.map((site) => placesIn(framesOf(site))).find((all) => all.length > 0);
    return places?.find((place) => !place.includes('node_modules')) ?? places?.[0];
  }
}

/** Set if EXIT_CLOSER_TRACE asks for tracing. */
export let tracer: Tracer | undefined;

/** Throws for a bad value of the variable. */
export function startTracingIfAsked(): void {
  const value = process.env.EXIT_CLOSER_TRACE;
  if (!value || value === '0') return;
  if (value !== '1') throw outOfRange('EXIT_CLOSER_TRACE', '1 or 0', value);
  if (runtime.hasAsyncHooks) tracer ??= new Tracer();
}
