// Makes the root scope, `closer`, and ties it to the process: each way of ending becomes a cause of
// its close.
import { builtin } from '../common/builtin.js';
import { exposeAll } from '../common/caller.js';
import { aBoolean, aFunction, checkOptions, safely } from '../common/check.js';
import { immediate, noop } from '../common/loop.js';
import { platform } from '../common/platform.js';
import { isMarkedAsStop } from '../common/reasons.js';
import { toRelease } from '../common/release.js';
import { hasHost, isCancellation } from '../foreign/index.js';
import { sayStopping } from '../runtime/ipc.js';
import { hasUsed } from '../runtime/modules.js';
import { startTracingIfAsked } from '../runtime/trace.js';
import { scopeOf } from '../scope/api.js';
import { describe } from '../scope/describe.js';
import { PREFIX } from '../scope/log.js';
import { comesFromScope } from '../scope/stop.js';
import type { Closer, Scope } from '../types.js';
import { listenToParent } from './causes/channel.js';
import { drainPlainServers } from './causes/cluster.js';
import { stayFirst } from './causes/listeners.js';
import { NormalEnd } from './causes/normal-end.js';
import { Signals } from './causes/signals.js';
import { watchSpawnSync } from './causes/spawn-sync.js';
import { Uncaught } from './causes/uncaught.js';
import { ABORT_LISTENER } from './ending/calls.js';
import { Ending } from './ending/ending.js';
import { terminalHasGone } from './ending/stdio.js';
import type { MainOptions } from './mains.js';
import { anExitCode, aSignal, defaults, forcesOnRepeat, merge, signalsOf } from './options.js';
import { answerParent, closeThreadsWith } from './threads.js';

function never(): Promise<never> {
  return new Promise(noop);
}

/** What `fatal` logs, and the error that stands for it. */
function formatFatal(args: unknown[]): { line: string; error: unknown } {
  const { format, types } = builtin('node:util');
  const line = safely(() => format(...args)) ?? args.map(describe).join(' ');
  return { line, error: args.find(types.isNativeError) ?? new Error(line) };
}

/** Adds our listeners to `process`. The copy of the package that loads first calls this, once. */
export function createCloser(): Closer {
  startTracingIfAsked();
  const config = defaults();
  /** Whether a host, such as a test runner, owns the process. Otherwise we do. */
  const isGuest = (): boolean => config.guest ?? hasHost();
  const ending = new Ending(config, isGuest);
  const { root, history, mains, calls, log, join } = ending;
  const { onExit } = ending.exit;
  const scope = scopeOf(root, onUse);
  // An unhandled abort may come of any scope, also of one that has closed while the process runs
  // on.
  const isStop = (error: unknown): boolean =>
    root.isStop(error) || isMarkedAsStop(error) || (isCancellation(error) && comesFromScope(error));
  let installed = true;
  let hearsSignals = false;
  let isUnannounced = hasUsed.threadSetup();
  let stopWatchingChildren = noop;

  let stopChannel: (() => void) | undefined;

  const end = new NormalEnd(ending, isGuest);
  const uncaught = new Uncaught(
    {
      isGuest,
      isStop,
      awaitSignalBehind: (error) => history.awaitSignalBehind(error),
      beforeListeners: () => join.enterFatalEvent(),
      heard: (error, name) => history.noteHeard(error, name),
      fail(error, name, line, isHeard) {
        // When a terminal closes, our writes to it fail before the shell has passed SIGHUP on.
        if (terminalHasGone(error)) signals.expect('SIGHUP');
        if (!root.isStop(error)) history.byCrash(error, name, line, isHeard);
      },
    },
    config,
  );
  const signals = new Signals({
    isGuest,
    first(signal, real, isHeard) {
      if (process.send) sayStopping();
      history.bySignal(signal, real, isHeard);
    },
    simulated: (signal) => root.close({ type: 'signal', signal }, config.delay),
    repeated: (signal) => forcesOnRepeat(config, signal) && history.byRepeat(signal),
    yieldsToHandler: (signal) => !config.signals && (signal === 'SIGHUP' || signal === 'SIGUSR2'),
    raisedAgain: () => history.byRaise(),
    failed(error, name) {
      if (!isStop(error)) log.failure(error, name, `${PREFIX}${name} failed: ${describe(error)}`);
    },
  });

  function onNewListener(event: string): void {
    signals.listeners.stayFirst(event);
    uncaught.listeners.stayFirst(event);
    if (event === 'exit' && root.state !== 'closed') stayFirst(event, onExit);
    if (event === 'beforeExit') join.guardEmit();
  }

  /**
   * A guest leaves the IPC channel to its host. Under Jest, `process` is only a copy, and cannot be
   * listened on.
   */
  function listenToChannel(): void {
    if (!installed || isGuest()) {
      stopChannel?.();
      stopChannel = undefined;
      return;
    }
    const disconnected = (): void => root.close({ type: 'request', by: 'disconnect' });
    stopChannel ??= listenToParent({
      shutdown: () => signals.receive('SIGINT', true),
      disconnected,
      disconnecting() {
        disconnected();
        drainPlainServers(scope);
      },
    });
  }

  /**
   * A signal that is listened for waits for the event loop. So until the package is used, or the loop
   * turns, a signal ends synchronous code at once, as it would without the import.
   */
  function listenForSignals(): void {
    if (hearsSignals || !installed) return;
    hearsSignals = true;
    signals.listen(signalsOf(config));
    stopWatchingChildren = watchSpawnSync(() => {
      if (isGuest() || platform.workerThread || !signals.isOursAlone('SIGINT')) return;
      signals.receive('SIGINT', true);
      join.interrupt(root.signal.reason);
    });
  }

  function onUse(): void {
    listenForSignals();
    if (isUnannounced && installed && !isGuest()) {
      isUnannounced = false;
      answerParent(root, history);
    }
  }

  function listen(): void {
    if (hearsSignals) signals.listen(signalsOf(config));
    uncaught.listen(true);
    if (process.send) listenToChannel();
  }

  listen();
  const stopWatchingThreads = closeThreadsWith(root);
  immediate(listenForSignals);
  root.events.on('closeAsked', (closing) => closing === root && history.byStop());
  if (process.listenerCount('beforeExit') > 0) join.guardEmit();
  process.prependListener('beforeExit', end.onBeforeExit);
  // Ours goes first, so that a logger which flushes on 'exit' gets the hooks' last lines.
  process.prependListener('exit', onExit);
  process.on('newListener', onNewListener);

  const methods: Omit<Closer, keyof Scope> = {
    checked(main: (signal: AbortSignal) => unknown, options?: MainOptions) {
      aFunction(main, 'main');
      const checked = checkOptions(options, { logging: aBoolean, wait: aBoolean });
      void mains.run(main, checked, methods.checked).then(() => end.afterMain());
      return never();
    },

    forceExit(code) {
      if (code !== undefined) anExitCode(code, 'code');
      // A listener that awaits this call would never end.
      if (root.signal.aborted) queueMicrotask(() => calls.forget(ABORT_LISTENER));
      history.byRequest(code);
      return never();
    },

    fatal(...args) {
      const { line, error } = formatFatal(args);
      history.byError(error, 'fatal', line);
      history.byRequest(undefined);
      return never();
    },

    hold() {
      onUse();
      return mains.hold();
    },

    onSignal(signal, handler) {
      aSignal(signal, 'signal');
      aFunction(handler, 'handler');
      return toRelease(signals.handle(signal, handler));
    },

    configure(options) {
      const next = merge(config, options);
      // Start-up may race a signal, and a throw here would turn that clean stop into a failure.
      if (root.state !== 'running')
        return log.warn(
          'configure() is ignored during a shutdown. Call it at the start of the program',
        );
      Object.assign(config, next);
      if (installed) listen();
    },

    uninstall() {
      installed = false;
      listenToChannel();
      stopWatchingThreads();
      stopWatchingChildren();
      signals.uninstall();
      uncaught.listen(false);
      process
        .off('beforeExit', end.onBeforeExit)
        .off('exit', onExit)
        .off('newListener', onNewListener);
      mains.letGo();
    },
  };
  return Object.assign(scope, exposeAll(methods, onUse));
}
