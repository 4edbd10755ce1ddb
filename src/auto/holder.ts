// The heart of `auto`: holds a signal back until the root has drained the servers, and then passes it
// to the application.
import type { ChildProcess } from 'node:child_process';
import type { Server } from 'node:net';
import { attempt, immediate, later, nextTurn, throwLater, waitWhile } from '../common/loop.js';
import { platform } from '../common/platform.js';
import { isListening } from '../drain/listener.js';
import { Service } from '../drain/service.js';
import { acceptors } from '../foreign/index.js';
import { beforeRaise } from '../process/causes/raise.js';
import { ECHO_WINDOW } from '../process/causes/signals.js';
import type { Root } from '../process/closer.js';
import { describeLeft } from '../process/ending/left.js';
import type { Status } from '../process/ending/status.js';
import { forcesOnRepeat } from '../process/options.js';
import { hearFromKin, sendToKin } from '../runtime/ipc.js';
import type { Lifecycle } from '../scope/lifecycle.js';
import type { Cause } from '../types.js';
import { beginDelay } from './delay.js';
import { shutGate } from './gate.js';
import type { Settings } from './settings.js';
import { drainWorker, endWorker, forkedChildren, hideExits } from './workers.js';

/** It is on duty while a server listens or a worker serves. An application that binds no hook then ends in its own way. */
export class SignalHolder {
  /** Set once the program has imported the package. Until then the root listens only while we are on duty. */
  isImported = false;
  private readonly life: Lifecycle;
  private readonly servers = new Set<Server>();
  private readonly workers = new Set<ChildProcess>();
  /** What ends the duty. */
  private readonly undo: (() => void)[] = [];
  /** In a worker that drains at its primary's word, there is no `pass` until the worker's own signal comes. */
  private held: { signal: NodeJS.Signals; pass?(): void; at: number } | undefined;
  /** Resolves once no further socket is handed to a worker. */
  private handedAll: Promise<void> | undefined;
  private hasBegun = false;

  constructor(
    private readonly root: Root,
    private readonly settings: Settings,
  ) {
    this.life = root.ending.root;
    root.ending.isPreloaded = true;
    this.life.events.on('stop', (cause) => this.onStop(cause));
    root.causes.onShutdownMessage = (isHeard) => {
      if (this.isHeard('SIGINT')) process.emit('SIGINT', 'SIGINT');
      else if (!this.hasBegun) this.begin('SIGINT', isHeard);
    };
  }

  addServer(server: Server): void {
    if (!this.takeDuty()) return;
    if (platform.clusterWorker) sendToKin(process, 'serving');
    this.root.causes.servers.take(server);
    if (!this.servers.has(server)) server.once('close', () => this.forget(server));
    this.servers.add(server);
    void Service.of(server)
      .withdrawUnlessListening()
      .then(() => isListening(server) || this.forget(server));
  }

  addWorker(worker: ChildProcess): void {
    if (this.workers.has(worker) || !this.takeDuty()) return;
    this.workers.add(worker);
    worker.once('exit', () => this.forget(worker));
    if (this.hasBegun) this.drainWorker(worker, this.root.ending.history.signal!.name);
  }

  private takeDuty(): boolean {
    const { causes } = this.root;
    if (this.undo.length > 0 || this.life.state !== 'running') return this.undo.length > 0;
    if (!this.isImported) causes.install();
    causes.listenForSignals();
    this.undo.push(
      shutGate((signal, pass) => this.onSignal(signal, pass)),
      hearFromKin(process, 'drain', (signal) => this.hasBegun || this.hold(signal)),
    );
    return true;
  }

  private onSignal(signal: NodeJS.Signals, pass: () => void): void {
    const { held, life, root } = this;
    const isHeard = this.isHeard(signal);
    if (held?.pass) {
      const isRepeat = Date.now() - held.at > ECHO_WINDOW && forcesOnRepeat(root.config, signal);
      return void (isRepeat && this.passOn());
    }
    if (held) return void (this.held = { signal, pass, at: Date.now() });
    if (life.state !== 'running' || !root.causes.signals.begins(signal) || root.config.guest)
      return pass();
    // A task may be waiting for what the handler does.
    const isNeededNow =
      this.settings.handlersFirst || life.work.units().some((it) => it.extras?.isTask);
    if (isHeard && !isNeededNow) return this.hold(signal, pass);
    if (isHeard && !life.hasBound && this.settings.handlersFirst) this.leaveUntilClose(signal);
    else this.begin(signal, isHeard);
    pass();
  }

  private isHeard(signal: NodeJS.Signals): boolean {
    return this.root.causes.signals.isHeard(signal);
  }

  /** For EXIT_CLOSER_HANDLERS=first: a server drains when the application closes it. */
  private leaveUntilClose(signal: NodeJS.Signals): void {
    const services = [...this.servers].map((server) => Service.of(server));
    this.servers.clear();
    this.workers.clear();
    this.hasBegun = true;
    this.root.ending.history.bySignal(signal, true, true, Infinity);
    for (const service of services) service.disguise();
    for (const service of services) service.drainAtClose();
    this.leave();
  }

  private hold(signal: NodeJS.Signals, pass?: () => void): void {
    const { life } = this;
    const isHeard = this.isHeard(signal);
    this.held = { signal, pass, at: Date.now() };
    // At half of the timeout the handlers get the signal anyway. They may be the ones to end the
    // long polls, or may mean to wait longer than we do.
    life.events.on('drain', () => later(life.timeout / 2, () => this.passOn(), false));
    // A supervisor that has not heard of the signal would replace a child that the same signal has ended.
    const passOn = (): unknown => this.passOn(true);
    for (const child of isHeard ? forkedChildren() : [])
      child.prependListener('disconnect', passOn).prependListener('exit', passOn);
    this.begin(signal, isHeard);
  }

  /** Begins the delay and the drain. */
  private begin(signal: NodeJS.Signals, isHeard: boolean): void {
    const { life, root, settings } = this;
    this.hasBegun = true;
    if (!isHeard) hideExits(signal, () => life.signal.aborted);
    const servers = this.workers.size > 0 ? acceptors() : [];
    // A worker's drain cannot end while it is handed more sockets.
    for (const server of servers) root.causes.servers.serve(server, {});
    for (const server of servers) this.servers.add(server);
    if (servers.length > 0) this.handedAll = waitWhile(() => servers.some(isListening));
    for (const worker of this.workers) this.drainWorker(worker, signal);
    for (const server of this.servers) Service.of(server).disguise();
    // A scope of its own keeps this hook from counting as the program's.
    const scope = life.createChild({ name: 'the application', priority: Infinity });
    scope.reporter.standForOneHook();
    scope.bind(() => this.afterDrain(signal), { name: 'the application' });
    root.ending.history.bySignal(signal, true, isHeard, beginDelay(signal, root.config, settings));
  }

  /** On Bun and Deno a signal goes round the gate. Its handlers are ending the process, and a drain could only get in their way. */
  private onStop(cause: Cause): void {
    if (this.hasBegun || cause.type !== 'signal' || this.life.hasBound) return;
    if (this.undo.length === 0 || !this.isHeard(cause.signal)) return;
    this.leave();
    this.root.ending.log.warn(
      `auto cannot hold ${cause.signal} back from its handlers here, so the servers do not drain first: bind() the cleanup in place of a handler`,
    );
  }

  private drainWorker(worker: ChildProcess, signal: NodeJS.Signals): void {
    const release = this.root.closer.busy(`worker ${worker.pid}`);
    const drain = (): unknown => this.undo.length > 0 && drainWorker(worker, signal).then(release);
    this.undo.push(release);
    if (this.handedAll) void this.handedAll.then(drain);
    else drain();
  }

  /** The first hook. If the application has no handler, the workers get the signal from us. */
  private afterDrain(signal: NodeJS.Signals): unknown {
    if (this.passOn()) return nextTurn();
    if (this.root.ending.history.signal!.isHeard && !this.root.ending.history.crashed)
      return undefined;
    return Promise.all([...this.workers].map((worker) => endWorker(worker, signal)));
  }

  /** Passes the signal that is held to the application. Returns whether it has done so. */
  private passOn(atOnce = false): boolean {
    const { held, life } = this;
    const { history } = this.root.ending;
    const awaitsPrimary = !held?.pass && life.state === 'closing';
    if (!held || history.crashed || !(history.signal!.isHeard || awaitsPrimary)) return false;
    this.held = undefined;
    if (life.hasBound) this.endDuty();
    else this.leave();
    // Outside of our hook, so that what a listener throws is the application's own.
    if (held.pass && atOnce) attempt(held.pass).catch(throwLater);
    else if (held.pass) immediate(held.pass);
    if (platform.clusterWorker) sendToKin(process, 'drained');
    return true;
  }

  private forget(gone: Server | ChildProcess): void {
    if (this.life.state !== 'running') return;
    this.workers.delete(gone as ChildProcess);
    this.servers.delete(gone as Server);
    if (this.servers.size + this.workers.size > 0) return;
    this.endDuty();
    if (!this.isImported) this.root.causes.uninstall();
  }

  private endDuty(): void {
    for (const undo of this.undo.splice(0)) undo();
  }

  /** In a shutdown, leaves the process as it would be without us. A drain goes on, but nothing is cut. */
  private leave(): void {
    const { ending, causes } = this.root;
    this.endDuty();
    causes.uninstall();
    ending.abandon();
    ending.progress.waitsFor('handlers', () => [
      { name: 'the application', details: describeLeft() },
    ]);
    process.on('exit', (code) => this.onEnd(Number(code)));
    beforeRaise((signal) => {
      if (process.listenerCount(signal) === 0 && process.pid !== 1) this.onEnd(signal);
      return false;
    });
    for (const server of this.servers) Service.of(server).letGo();
  }

  /** The application is ending the process. Logs the `end` event, and the requests that are cut. */
  private onEnd(status: Status): void {
    const { log, progress } = this.root.ending;
    const open = progress.openRequests;
    if (open)
      log.warn(
        `the application has exited, and cut off ${open}. Have its handler await server.close() before it exits, or raise EXIT_CLOSER_TIMEOUT`,
        'the application',
      );
    progress.end(status, !open);
  }
}
