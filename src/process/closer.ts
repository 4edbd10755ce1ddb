import { builtin } from '../common/builtin.js';
import { exposeAll } from '../common/caller.js';
import { aBoolean, aFunction, checkOptions } from '../common/check.js';
import { keepAlive, noop } from '../common/loop.js';
import { toRelease } from '../common/release.js';
import { describe } from '../scope/describe.js';
import { Log, PREFIX } from '../scope/log.js';
import type { Owner } from '../scope/owner.js';
import { createRoot } from '../scope/root.js';
import { comesFromScope } from '../scope/stop.js';
import type { Closer, Scope } from '../types.js';
import { listenToParent } from './channel.js';
import { plainServersAreDone } from './cluster.js';
import { Exit } from './exit.js';
import { NormalEnd } from './normal-end.js';
import { anExitCode, aSignal, defaults, merge } from './options.js';
import { Others } from './others.js';
import { explainIfSlow } from './progress.js';
import { inRunner } from './runner.js';
import { Signals } from './signals.js';
import { debugging, printLine, readerHasGone } from './stdio.js';
import { Uncaught } from './uncaught.js';
import { Watchdog } from './watchdog.js';

function never(): Promise<never> {
  return new Promise(noop);
}

/** The first `performance.now()` loads a module. */
function now(): number {
  const [seconds, nanoseconds] = process.hrtime();
  return seconds * 1e3 + nanoseconds / 1e6;
}

/** What `fatal` logs, and the error that stands for it. */
function formatFatal(args: unknown[]): { line: string; error: unknown } {
  const { format, types } = builtin('node:util');
  let line: string;
  try {
    line = format(...args);
  } catch {
    line = args.map(describe).join(' ');
  }
  return { line, error: args.find(types.isNativeError) ?? new Error(line) };
}

/** Makes the root scope, and ties it to the process: each way of ending becomes a cause of its close. */
export function createCloser(): Closer {
  const config = defaults();
  const others = new Others();
  const log = new Log(config, {
    print: printLine,
    debug: debugging(),
    onCall: (result) => others.noteCall(result),
    isSilent: readerHasGone,
  });
  const watchdog = new Watchdog();
  const owner: Owner = {
    now,
    log,
    onStop() {
      others.noteCause();
      explainIfSlow(root, config, () => exit.signalled);
    },
    onDeadline() {
      if (config.watchdog) watchdog.start(root.timeLeft(), log, config.logger === false);
    },
    onHook: (name) => watchdog.hookCalled(name),
  };
  const root = createRoot(owner, config);
  const exit: Exit = new Exit(root, owner, config, others, watchdog);
  const end = new NormalEnd(root, exit, others, log);
  // What nobody awaits may well belong to a child scope that has closed alone.
  const isStop = (error: unknown): boolean => root.isStop(error) || comesFromScope(error);
  let installed = true;
  let stopHolding: (() => void) | undefined;

  const signals = new Signals({
    first(signal, real) {
      exit.bySignal(signal, real);
      if (process.listenerCount(signal) > 1) others.noteListeners();
    },
    repeated(signal) {
      if (config.forceOnRepeat) exit.bySecondSignal(signal);
    },
    failed(error, name) {
      if (isStop(error)) return;
      log.failure(error, name, `${PREFIX}${name} failed: ${describe(error)}`);
    },
  });

  const uncaught = new Uncaught({ isStop, fail: (...args) => exit.byCrash(...args) }, others);

  const disconnected = (): void => root.close({ type: 'request', by: 'disconnect' });
  // A runner's channel is its own, and Jest's is only a copy.
  const stopChannel =
    process.send &&
    !inRunner() &&
    listenToParent({
      shutdown: () => signals.receive('SIGINT', true),
      disconnected,
      disconnecting() {
        disconnected();
        void root.scope.track(plainServersAreDone(), { name: 'requests at the disconnect' });
      },
    });
  signals.listen(config.signals);
  uncaught.listen(config.errors);
  process.prependListener('beforeExit', end.onBeforeExit);
  exit.install();

  const methods: Omit<Closer, keyof Scope> = {
    checked(main, options) {
      aFunction(main, 'main');
      const { logging = true } = checkOptions(options, { logging: aBoolean });
      void end.runMain(main, logging);
      return never();
    },

    forceExit(code) {
      if (code !== undefined) anExitCode(code, 'code');
      exit.byRequest(code);
      return never();
    },

    fatal(...args) {
      const { line, error } = formatFatal(args);
      exit.byError(error, 'fatal', line);
      exit.byRequest(undefined);
      return never();
    },

    hold() {
      if (!stopHolding) root.onClosed((stopHolding = keepAlive()));
      return root.scope.done;
    },

    onSignal(signal, handler) {
      aSignal(signal, 'signal');
      aFunction(handler, 'handler');
      return toRelease(signals.handle(signal, handler));
    },

    configure(options) {
      const next = merge(config, options);
      // Start-up may race a signal, and a throw here would turn that clean stop into a failure.
      if (root.scope.state !== 'running')
        return log.warn('configure() is ignored during a shutdown');
      Object.assign(config, next);
      if (!installed) return;
      signals.listen(config.signals);
      uncaught.listen(config.errors);
    },

    uninstall() {
      if (installed && stopChannel) stopChannel();
      installed = false;
      signals.uninstall();
      uncaught.listen([]);
      process.off('beforeExit', end.onBeforeExit);
      exit.uninstall();
      stopHolding?.();
    },
  };
  return Object.assign(root.scope, exposeAll(methods));
}
