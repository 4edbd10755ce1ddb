// Makes the root scope, `closer`, with the methods that it has beyond those of any scope.
import { builtin } from '../common/builtin.js';
import { exposeAll } from '../common/caller.js';
import { aBoolean, aFunction, checkOptions, safely } from '../common/check.js';
import { noop } from '../common/loop.js';
import { toRelease } from '../common/release.js';
import { recordOf } from '../common/shared.js';
import { hasHost } from '../foreign/index.js';
import { hasUsed } from '../runtime/modules.js';
import { startTracingIfAsked } from '../runtime/trace.js';
import { scopeOf } from '../scope/api.js';
import { describe } from '../scope/describe.js';
import type { Closer, Scope } from '../types.js';
import { Causes } from './causes/causes.js';
import { ABORT_LISTENER } from './ending/calls.js';
import { Ending } from './ending/ending.js';
import type { MainOptions } from './mains.js';
import { anExitCode, aSignal, defaults, merge, type Config } from './options.js';
import { answerParent } from './threads.js';

/** `closer`, and the parts behind it that `auto` needs. */
export interface Root {
  readonly closer: Closer;
  readonly ending: Ending;
  readonly causes: Causes;
  readonly config: Config;
}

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
export function createRoot(): Root {
  startTracingIfAsked();
  const config = defaults();
  /** Whether a host, such as a test runner, owns the process. Otherwise we do. */
  const isGuest = (): boolean => config.guest ?? hasHost();
  const ending = new Ending(config, isGuest);
  const { root, history, mains, calls, log } = ending;
  const scope = scopeOf(root, onUse);
  const causes = new Causes(ending, scope, config, isGuest);
  let isUnannouncedThread = hasUsed.threadSetup();
  recordOf('exit-closer/servers').api = causes.servers;
  causes.install();

  function onUse(): void {
    causes.listenForSignals();
    if (!isUnannouncedThread || !causes.isInstalled || isGuest()) return;
    isUnannouncedThread = false;
    answerParent(root, history);
  }

  const methods: Omit<Closer, keyof Scope> = {
    checked(main: (signal: AbortSignal) => unknown, options?: MainOptions) {
      aFunction(main, 'main');
      const checked = checkOptions(options, { logging: aBoolean, wait: aBoolean });
      void mains.run(main, checked, methods.checked).then(() => causes.normalEnd.afterMain());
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
      return toRelease(causes.signals.handle(signal, handler));
    },

    configure(options) {
      const next = merge(config, options);
      // Start-up may race a signal, and a throw here would turn that clean stop into a failure.
      if (root.state !== 'running')
        return log.warn(
          'configure() is ignored during a shutdown. Call it at the start of the program',
        );
      Object.assign(config, next);
      causes.update();
    },

    uninstall() {
      causes.uninstall();
      mains.letGo();
    },
  };
  return { closer: Object.assign(scope, exposeAll(methods, onUse)), ending, causes, config };
}
