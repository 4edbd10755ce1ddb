// The heart of `auto`: holds a signal back until the servers have drained, and then passes it to
// the application.
import type { ChildProcess } from 'node:child_process';
import type { Server } from 'node:net';
import { linkOf } from '../common/link.js';
import { attempt, immediate, later, throwLater, waitWhile } from '../common/loop.js';
import { platform } from '../common/platform.js';
import { acceptors } from '../foreign/index.js';
import { listenToParent } from '../process/causes/channel.js';
import { beforeRaise } from '../process/causes/raise.js';
import { ECHO_WINDOW } from '../process/causes/signals.js';
import { Ending } from '../process/ending/ending.js';
import { describeLeft } from '../process/ending/left.js';
import type { Status } from '../process/ending/status.js';
import { defaults, type Config } from '../process/options.js';
import { hearFromKin, sayStopping, sendToKin } from '../runtime/ipc.js';
import { scopeOf } from '../scope/api.js';
import { describe } from '../scope/describe.js';
import { DEFAULT_TIMEOUT } from '../scope/lifecycle.js';
import { PREFIX } from '../scope/log.js';
import { isListening } from '../server/drain/listener.js';
import { Service } from '../server/service.js';
import type { Scope } from '../types.js';
import { beginDelay } from './delay.js';
import { Gate } from './gate.js';
import type { Settings } from './settings.js';
import { drainWorker, endWorker, forkedChildren, hideExits } from './workers.js';

/**
 * If the application has no handler, the process ends as it would with the package imported. The
 * holder is on duty while a server listens or a worker serves, and has a root scope of its own.
 */
export class SignalHolder {
  isOnDuty = true;
  private readonly ending: Ending;
  private readonly scope: Scope;
  private readonly gate: Gate;
  private readonly servers = new Set<Server>();
  private readonly workers = new Set<ChildProcess>();
  private readonly undo: (() => void)[] = [];
  /**
   * The signal that is being held. In a worker that drains at its primary's word, there is no
   * `pass` until the worker's own signal comes.
   */
  private held: { signal: NodeJS.Signals; pass?(): void; at: number } | undefined;
  /** Resolves once no further socket is handed to a worker. */
  private handedAll: Promise<void> | undefined;
  private errors = 0;

  constructor(private readonly settings: Settings) {
    const { timeout, crashTimeout } = settings.times;
    const config: Config = { ...defaults(), timeout, crashTimeout };
    this.ending = new Ending(config, () => false);
    this.scope = scopeOf(this.ending.root);
    this.gate = new Gate(['SIGINT', 'SIGTERM', 'SIGHUP'], {
      held: (signal, pass) => this.onSignal(signal, pass),
      slipped: (signal) => this.onSlipped(signal),
    });
    this.scope.bind(() => this.afterDrain(), { name: 'the application', priority: Infinity });
    process.on('uncaughtExceptionMonitor', this.onError).on('exit', this.onExit);
    if (process.send) this.listenToParent();
  }

  addServer(server: Server): void {
    if (platform.clusterWorker) sendToKin(process, 'serving');
    const service = Service.of(server);
    if (!service.isServed) service.serve(this.scope, {});
    if (!this.servers.has(server)) server.once('close', () => this.forget(server));
    this.servers.add(server);
    void service.withdrawUnlessListening().then(() => isListening(server) || this.forget(server));
  }

  addWorker(worker: ChildProcess): void {
    if (this.workers.has(worker)) return;
    this.workers.add(worker);
    worker.once('exit', () => this.forget(worker));
    if (this.held) this.drainWorker(worker, this.held.signal);
  }

  /** The program has imported the package, whose root takes the servers, unless they are draining. */
  handOver(root: Scope): void {
    if (!this.isOnDuty || this.scope.state !== 'running') return;
    this.leave();
    for (const server of this.servers) Service.of(server).serve(root, {});
  }

  private onSignal(signal: NodeJS.Signals, pass: () => void): void {
    // To a listener, SIGHUP may well mean a reload.
    const isHandled = this.gate.isHandled(signal);
    if (signal === 'SIGHUP' && isHandled) return pass();
    const first = this.held;
    if (!first && isHandled && this.settings.handlersFirst && this.scope.state === 'running')
      return this.passFirst(signal, pass);
    if (!first) return this.hold(signal, pass);
    if (first.pass && Date.now() - first.at < ECHO_WINDOW) return;
    this.held = { signal, pass, at: first.pass ? first.at : Date.now() };
    if (first.pass && !this.passOn()) this.ending.history.byRepeat(signal);
  }

  /**
   * A signal has reached the application's handlers in spite of the gate. They are ending the
   * process, and a drain could only get in their way.
   */
  private onSlipped(signal: NodeJS.Signals): void {
    if (signal === 'SIGHUP') return;
    this.leave();
    this.ending.log.warn(
      `auto cannot hold ${signal} back from its handlers here, so the servers do not drain first: use graceful(server), and bind() the cleanup`,
    );
  }

  /**
   * For EXIT_CLOSER_HANDLERS=first: the handlers get the signal at once, and a server drains when
   * the application closes it.
   */
  private passFirst(signal: NodeJS.Signals, pass: () => void): void {
    const services = [...this.servers].map((server) => Service.of(server));
    this.ending.history.bySignal(signal, true, false, Infinity);
    for (const service of services) service.disguise();
    for (const service of services) service.drainAtClose();
    this.servers.clear();
    this.leave();
    pass();
  }

  /** Begins the delay and the drain. */
  private hold(signal: NodeJS.Signals, pass?: () => void): void {
    const { times } = this.settings;
    const scope = this.scope;
    this.held = { signal, pass, at: Date.now() };
    const delay = beginDelay(signal, times.delay);
    // At half of the timeout the handlers get the signal anyway. They may be the ones to end the
    // long polls, or may mean to wait longer than we do.
    linkOf(scope).onDrain(() =>
      later((times.timeout ?? DEFAULT_TIMEOUT) / 2, () => this.passOn(), false),
    );
    if (this.gate.isHandled(signal)) {
      this.passOnBeforeAnExit();
    } else {
      hideExits(signal, () => scope.signal.aborted);
      if (pass) sayStopping();
    }
    if (this.workers.size > 0) this.drainAcceptors();
    for (const worker of this.workers) this.drainWorker(worker, signal);
    for (const server of this.servers) Service.of(server).disguise();
    if (this.gate.isHeard(signal) && !this.gate.isHandled(signal))
      scope.bind(() => this.passToSignalExit(), { name: 'signal-exit', priority: -Infinity });
    this.ending.history.bySignal(signal, true, false, delay);
  }

  /** A supervisor that has not heard of the signal would replace a child that the same signal has ended. */
  private passOnBeforeAnExit(): void {
    const passOn = (): unknown => this.passOn(true);
    for (const child of forkedChildren())
      child.prependListener('disconnect', passOn).prependListener('exit', passOn);
  }

  /** A worker's drain cannot end while it is handed more sockets. */
  private drainAcceptors(): void {
    const servers = acceptors();
    for (const server of servers) this.addServer(server);
    if (servers.length > 0)
      this.handedAll = waitWhile(() => this.isOnDuty && servers.some(isListening));
  }

  private drainWorker(worker: ChildProcess, signal: NodeJS.Signals): void {
    const release = this.scope.busy(`worker ${worker.pid}`);
    const drain = (): unknown => this.isOnDuty && drainWorker(worker, signal).then(release);
    this.undo.push(release);
    if (this.handedAll) void this.handedAll.then(drain);
    else drain();
  }

  /**
   * The first hook. If the application has no handler to pass the signal to, the servers' hooks
   * follow, and we end the process.
   */
  private afterDrain(): unknown {
    const held = this.held;
    if (!held || this.passOn()) return undefined;
    return Promise.all([...this.workers].map((worker) => endWorker(worker, held.signal)));
  }

  /**
   * Passes the signal to the application's handlers, if it has any. Returns whether the application
   * is now in charge of the end.
   */
  private passOn(atOnce = false): boolean {
    const { signal, pass } = this.held!;
    if (!this.isOnDuty) return true;
    const awaitsPrimary = !pass && this.scope.state === 'closing';
    if (this.ending.history.crashed || !(this.gate.isHandled(signal) || awaitsPrimary))
      return false;
    this.leave();
    // Outside of our hook, so that what a listener throws is the application's own.
    if (pass && atOnce) attempt(pass).catch(throwLater);
    else if (pass) immediate(pass);
    if (platform.clusterWorker) sendToKin(process, 'drained');
    return true;
  }

  /**
   * Passes the signal to signal-exit, which calls its users' handlers and raises the signal again.
   * After a failure we end the process ourselves, so that the status shows it.
   */
  private passToSignalExit(): void {
    const { pass } = this.held!;
    if (!this.isOnDuty || !pass || this.ending.root.reporter.errors.length > 0) return;
    this.leave();
    immediate(pass);
  }

  /** Node is about to call the listeners of an error. If there are none, it would end the process. */
  private readonly onError = (error: unknown, origin: string): void => {
    if (process.listenerCount('uncaughtException') > 0) return;
    if (process.hasUncaughtExceptionCaptureCallback()) return;
    const { root, history } = this.ending;
    // Reporting an error can cause the next, as on a broken stderr.
    if (++this.errors > 100) return;
    const report = (): void => {
      if (!root.isStop(error))
        history.byCrash(error, origin, `${PREFIX}${origin}: ${describe(error)}`);
    };
    process.once(
      'uncaughtException',
      () => history.awaitSignalBehind(error)?.then(report) ?? report(),
    );
  };

  /**
   * Logs the `end` event, and the requests that were cut. The application may end the process at
   * any moment of a shutdown.
   */
  private readonly onEnd = (status: Status): void => {
    const { log, progress } = this.ending;
    if (this.scope.state === 'running') return;
    const open = progress.openRequests;
    if (open)
      log.warn(
        `the application has exited, and cut off ${open}. Have its handler await server.close() before it exits, or raise EXIT_CLOSER_TIMEOUT`,
        'the application',
      );
    progress.end(status, !open);
  };

  private readonly onExit = (code: number): void => this.onEnd(Number(code));

  private listenToParent(): void {
    const { root, calls } = this.ending;
    const disconnected = (): void => root.close({ type: 'request', by: 'disconnect' });
    this.undo.push(
      listenToParent({
        // Under pm2 the application may listen for it too, and what that starts is waited for.
        shutdown: () => calls && process.emit('SIGINT', 'SIGINT'),
        disconnected,
        // Node goes on to wait for the servers, and the application then ends as it would.
        disconnecting: () => {
          disconnected();
          this.leave();
        },
      }),
      hearFromKin(process, 'drain', (signal) => this.held ?? this.hold(signal)),
    );
  }

  private forget(gone: Server | ChildProcess): void {
    if (this.scope.state !== 'running') return;
    if (!this.workers.delete(gone as ChildProcess)) {
      this.servers.delete(gone as Server);
      if (this.isOnDuty) Service.of(gone as Server).letGo();
    }
    if (this.servers.size + this.workers.size === 0) this.leave();
  }

  /** Leaves the process as it would be without us. A drain goes on, but nothing is cut. */
  private leave(): void {
    if (!this.isOnDuty) return;
    this.isOnDuty = false;
    this.ending.abandon();
    this.ending.progress.waitsFor('handlers', () => [
      { name: 'the application', details: describeLeft() },
    ]);
    this.gate.open();
    process.off('uncaughtExceptionMonitor', this.onError);
    if (this.scope.state === 'running') process.off('exit', this.onExit);
    else
      beforeRaise(
        (signal) => (
          process.listenerCount(signal) === 0 && process.pid !== 1 && this.onEnd(signal),
          false
        ),
      );
    for (const undo of this.undo) undo();
    for (const server of this.servers) Service.of(server).letGo();
  }
}
