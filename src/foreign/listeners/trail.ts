// Follows, with async_hooks, everything that someone else's listener leads to. We call that its
// trail.
import type { AsyncHook } from 'node:async_hooks';
import { builtin } from '../../common/builtin.js';
import { framesOf, siteOf, type Site } from '../../common/caller.js';
import { afterMicrotasks } from '../../common/loop.js';
import {
  delayOf,
  holdsLoop,
  isCryptoJob,
  isPending,
  isSpentTimer,
  isTimer,
  type AsyncResource,
} from '../../runtime/async-resources.js';
import { activeHandles, describeHandle } from '../../runtime/handles.js';
import { PendingAnswers } from './answers.js';
import { collectPromises } from './promises.js';

/**
 * Set on each resource that is made while a trail is followed: true if the resource's callback is
 * part of the trail.
 */
const ON_TRAIL = Symbol('exit-closer');
const POLL = 5;
const MAX_SITES = 100;

/** Requests that call back once. Node lists only some, and which ones depends on its version. */
const JOB = /^(FSREQ|FILEHANDLECLOSEREQ|GET(ADDR|NAME)INFO|QUERYWRAP)/;
/** Requests whose pace a peer sets. Their callbacks are followed, but they are not waited for. */
const SENDING = /^(WRITEWRAP|SHUTDOWNWRAP|HTTPCLIENTREQUEST)$/;

type Resource = AsyncResource & { [ON_TRAIL]?: boolean };

const isPort = (handle: object): boolean => 'postMessage' in handle;

/** A synchronous job of crypto never calls back. From Node 24, only its caller tells WebCrypto's from one. */
function isWebCrypto(): boolean {
  return framesOf(siteOf(isWebCrypto)).some((frame) => frame.includes('jobPromise (node:'));
}

/** Something on the trail that is still to come. */
export interface Unfinished {
  readonly name: string;
  readonly details?: string;
  readonly site?: Site;
  /** It is a timer that is due only after the time is up. */
  readonly isLate?: boolean;
}

/**
 * Follows what some code leads to, whatever its style or promise library: the promises, timers, handles
 * and jobs that it starts, the answers that it asks of older handles, and so on through their callbacks.
 * That slows every promise of the process, so it pauses whenever nothing is pending.
 */
export class AsyncTrail {
  /** Whether the code has made a promise, if only one that has settled at once. */
  hasPromised = false;
  private hasStarted = false;
  private readonly promises = new Map<unknown, string | undefined>();
  /** Where the first few resources were made. */
  private readonly sites = new Map<unknown, Site>();
  private readonly started = new Map<unknown, Resource>();
  private readonly jobs = new Set<number>();
  private readonly sending = new Set<number>();
  private readonly portsBefore = activeHandles().filter(isPort);
  private readonly answers = new PendingAnswers(() => this.open());
  private readonly hook: AsyncHook;
  private timer: NodeJS.Timeout | undefined;
  private isFollowing = false;
  private isOn = false;
  /**
   * While this is set, callbacks of older resources join the trail, such as that of a promise which
   * waited for the signal.
   */
  private isOpen = false;

  constructor() {
    const { createHook, executionAsyncResource } = builtin('node:async_hooks');
    const init = (id: number, type: string, _trigger: number, resource: Resource): void => {
      // A program may have frozen an object that it calls a resource.
      Reflect.set(resource, ON_TRAIL, this.isOn);
      if (!this.isOn || type === 'PROMISE' || type === 'TickObject' || type === 'Microtask') return;
      if (this.sites.size < MAX_SITES) this.sites.set(id, siteOf(init));
      this.add(id, type, resource);
    };
    this.hook = createHook({
      init,
      before: (id) => {
        const isOn = (executionAsyncResource() as Resource)[ON_TRAIL];
        this.turn(isOn ?? this.isOpen);
        this.jobs.delete(id);
        this.sending.delete(id);
        if (isCryptoJob(this.started.get(id))) this.started.delete(id);
      },
      after: () => this.turn(this.isOpen),
    });
  }

  /** Whether the code has started or asked anything at all. */
  get hasLed(): boolean {
    return this.hasStarted || this.answers.wereAsked;
  }

  /**
   * Turns the async hook on. Call it before `open`: what is made between the two calls is marked as
   * no part of the trail.
   */
  resume(): void {
    if (this.isFollowing) return;
    this.isFollowing = true;
    this.answers.note();
    this.hook.enable();
  }

  /** Follows the rest of the running callback, and the promise callbacks that it makes due. */
  open(): void {
    this.resume();
    void afterMicrotasks().then(() => {
      this.isOpen = false;
      this.turn(false);
      // A thread's port is listed once its messages are listened for.
      for (const port of this.answers.lookForNew().filter(isPort))
        if (!this.portsBefore.includes(port)) this.started.set(port, port);
      if (!this.timer) this.pauseIfDone();
    });
    this.isOpen = true;
    this.turn(true);
    collectPromises(this.promises);
  }

  /** Follows the code that runs from now until the result is called. */
  enter(): () => void {
    const wasOn = this.isOn;
    this.resume();
    void afterMicrotasks().then(() => this.timer ?? this.pauseIfDone());
    this.turn(true);
    return () => this.turn(wasOn);
  }

  /** What is still to come. A timer of over `ms` is late, and an unref'd one has asked for no wait. */
  pending(ms: number): Unfinished | undefined {
    this.hasPromised ||= this.promises.size > 0;
    const found = this.promise() ?? this.resource(ms);
    this.hasStarted ||= found !== undefined;
    if (found && found.name !== 'a timer') return found;
    const [job] = this.jobs;
    if (job) return { name: 'I/O', site: this.sites.get(job) };
    const { debtor } = this.answers;
    return debtor ? { name: 'I/O', details: describeHandle(debtor) } : found;
  }

  private promise(): Unfinished | undefined {
    for (const [promise, place] of this.promises) {
      if (isPending(promise)) return { name: 'a promise', details: place };
      this.promises.delete(promise);
    }
    return undefined;
  }

  private resource(ms: number): Unfinished | undefined {
    let timer: Unfinished | undefined;
    for (const [id, resource] of this.started) {
      if (isSpentTimer(resource)) this.started.delete(id);
      if (!holdsLoop(resource)) continue;
      const site = this.sites.get(id);
      if (!isTimer(resource)) return { name: 'I/O', site };
      const isLate = delayOf(resource) > ms;
      if (!timer || !isLate) timer = { name: 'a timer', site, isLate };
    }
    return timer;
  }

  private pauseIfDone(): void {
    this.timer = undefined;
    if (this.isOpen) return;
    this.turn(false);
    if (this.pending(Infinity) || this.sending.size > 0) {
      this.timer = setTimeout(() => this.pauseIfDone(), POLL).unref();
    } else {
      this.isFollowing = false;
      this.hook.disable();
    }
  }

  private add(id: number, type: string, resource: Resource): void {
    if (SENDING.test(type)) this.sending.add(id);
    else if (JOB.test(type) || (type.endsWith('REQUEST') && isWebCrypto())) this.jobs.add(id);
    else if (resource.hasRef || type === 'ZLIB' || type.endsWith('REQUEST'))
      this.started.set(id, resource);
    // A listener that only logs makes these at its first `console.log`, so they are no sign of
    // work.
    if (!/^(PIPE|TTY|SIGNAL)WRAP$/.test(type)) this.hasStarted = true;
  }

  /**
   * Enters or leaves the trail's code. A handle that has changed while that code ran has been asked
   * something by it.
   */
  private turn(on: boolean): void {
    if (on === this.isOn) return;
    this.isOn = on;
    this.answers.look(!on);
  }
}
