// Ties the root scope to the process: each way of ending becomes a cause of its close.
import { immediate } from '../../common/loop.js';
import { platform } from '../../common/platform.js';
import { isMarkedAsStop } from '../../common/reasons.js';
import { AllServers } from '../../drain/servers.js';
import { isCancellation } from '../../foreign/index.js';
import { sayStopping } from '../../runtime/ipc.js';
import { describe } from '../../scope/describe.js';
import { PREFIX } from '../../scope/log.js';
import { comesFromScope } from '../../scope/stop.js';
import type { Scope } from '../../types.js';
import type { Ending } from '../ending/ending.js';
import { terminalHasGone } from '../ending/stdio.js';
import { hasPodDefaults, POD_DELAY } from '../kubernetes.js';
import { forcesOnRepeat, signalsOf, type Config } from '../options.js';
import { ThreadWatch } from '../threads.js';
import { listenToParent } from './channel.js';
import { stayFirst } from './listeners.js';
import { NormalEnd } from './normal-end.js';
import { Signals } from './signals.js';
import { watchSpawnSync } from './spawn-sync.js';
import { Uncaught } from './uncaught.js';

/** Node's exit code when a listener of 'uncaughtException' throws. It would not even emit 'exit'. */
const LISTENER_THREW = 7;

/** Owns all our listeners on `process`. */
export class Causes {
  isInstalled = false;
  readonly normalEnd: NormalEnd;
  readonly signals: Signals;
  readonly servers: AllServers;
  /** Gets the parent's `shutdown` message. If it `isHeard`, the program listens for that too. */
  onShutdownMessage = (isHeard: boolean): void => this.signals.receive('SIGINT', true, isHeard);
  private readonly uncaught: Uncaught;
  private readonly threads: ThreadWatch;
  private stopWatchingChildren: (() => void) | undefined;
  private stopChannel: (() => void) | undefined;

  constructor(
    private readonly ending: Ending,
    scope: Scope,
    private readonly config: Config,
    private readonly isGuest: () => boolean,
  ) {
    const { root, history, log, join } = ending;
    // An unhandled abort may come of any scope, also of one that has closed while the process runs on.
    const isStop = (error: unknown): boolean =>
      root.isStop(error) ||
      isMarkedAsStop(error) ||
      (isCancellation(error) && comesFromScope(error));
    this.normalEnd = new NormalEnd(ending, isGuest);
    this.servers = new AllServers(scope, () => this.isInstalled && !isGuest() && !history.emptied);
    this.threads = new ThreadWatch(root);
    this.uncaught = new Uncaught(
      {
        isGuest,
        isStop,
        awaitSignalBehind: (error) => history.awaitSignalBehind(error),
        beforeListeners: () => join.enterFatalEvent(),
        heard: (error, name) => history.noteHeard(error, name),
        fail: (error, name, line, isHeard) => {
          // When a terminal closes, our writes to it fail before the shell has passed SIGHUP on.
          if (terminalHasGone(error)) this.signals.expect('SIGHUP');
          if (!root.isStop(error)) history.byCrash(error, name, line, isHeard);
        },
      },
      config,
    );
    join.takeListenersError = (error) => {
      const isTaken = ending.holdsExit && this.uncaught.takeListenersError(error);
      if (isTaken) history.byJoin(LISTENER_THREW);
      return isTaken;
    };
    this.signals = new Signals({
      isGuest,
      first: (signal, real, isHeard) => {
        if (process.send) sayStopping();
        history.bySignal(signal, real, isHeard, this.delayAt(signal));
      },
      simulated: (signal) => root.close({ type: 'signal', signal }, config.delay),
      repeated: (signal) => forcesOnRepeat(config, signal) && history.byRepeat(signal),
      yieldsToHandler: (signal) => !config.signals && (signal === 'SIGHUP' || signal === 'SIGUSR2'),
      raisedAgain: () => history.byRaise(),
      failed(error, name) {
        if (!isStop(error)) log.failure(error, name, `${PREFIX}${name} failed: ${describe(error)}`);
      },
    });
    root.events.on('closeAsked', (closing) => closing === root && history.byStop());
  }

  install(): void {
    if (this.isInstalled) return;
    this.isInstalled = true;
    this.update();
    this.servers.watch();
    this.threads.start();
    immediate(() => this.listenForSignals());
    if (process.listenerCount('beforeExit') > 0) this.ending.join.guardEmit();
    process.prependListener('beforeExit', this.normalEnd.onBeforeExit);
    // Ours goes first, so that a logger which flushes on 'exit' gets the hooks' last lines.
    process.prependListener('exit', this.ending.exit.onExit);
    process.on('newListener', this.onNewListener);
  }

  uninstall(): void {
    this.isInstalled = false;
    this.update();
    this.threads.stop();
    this.stopWatchingChildren = void this.stopWatchingChildren?.();
    this.signals.uninstall();
    process
      .off('beforeExit', this.normalEnd.onBeforeExit)
      .off('exit', this.ending.exit.onExit)
      .off('newListener', this.onNewListener);
  }

  /** Makes the listeners follow the options. */
  update(): void {
    if (this.stopWatchingChildren) this.signals.listen(signalsOf(this.config));
    this.uncaught.listen(this.isInstalled);
    if (process.send) this.listenToChannel();
  }

  /**
   * A signal that is listened for waits for the event loop. So until the package is used, or the loop
   * turns, a signal ends synchronous code at once, as it would without the import.
   */
  listenForSignals(): void {
    if (this.stopWatchingChildren || !this.isInstalled) return;
    const { signals, ending } = this;
    signals.listen(signalsOf(this.config));
    this.stopWatchingChildren = watchSpawnSync(() => {
      if (this.isGuest() || platform.workerThread || !signals.isOursAlone('SIGINT')) return;
      signals.receive('SIGINT', true);
      ending.join.interrupt(ending.root.signal.reason);
    });
  }

  private delayAt(signal: NodeJS.Signals): number {
    const inPod = signal === 'SIGTERM' && hasPodDefaults(this.config);
    return this.config.delay ?? (inPod && this.servers.anyListens ? POD_DELAY : 0);
  }

  /** A guest leaves the IPC channel to its host. Under Jest, `process` is only a copy, and cannot be listened on. */
  private listenToChannel(): void {
    const { history } = this.ending;
    if (!this.isInstalled || this.isGuest()) return (this.stopChannel = void this.stopChannel?.());
    this.stopChannel ??= listenToParent({
      shutdown: (isHeard) => this.onShutdownMessage(isHeard),
      disconnected: () => history.byDisconnect(false),
      disconnecting: () => {
        // Node is about to close every server, and would wait for a TCP server's connections too.
        this.servers.takeConnected();
        history.byDisconnect(true);
      },
    });
  }

  private readonly onNewListener = (event: string): void => {
    const { root, exit, join } = this.ending;
    this.signals.listeners.stayFirst(event);
    this.uncaught.listeners.stayFirst(event);
    if (event === 'exit' && root.state !== 'closed') stayFirst(event, exit.onExit);
    if (event === 'beforeExit') join.guardEmit();
  };
}
