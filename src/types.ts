/// <reference types="node" preserve="true" />
/// <reference lib="esnext.disposable" preserve="true" />
import type { ChildProcess } from 'node:child_process';
import type { IncomingHttpHeaders } from 'node:http';

/**
 * A set of work and hooks that closes together, once. *Work* is what must finish first, such as a
 * request or a job. *Hooks* are the cleanup that runs after it.
 */
export interface Scope extends AsyncDisposable {
  /** `stopping` while the work finishes, and `closing` while the hooks run. */
  readonly state: 'running' | 'stopping' | 'closing' | 'closed';
  /**
   * Aborts when it is time to start nothing new, whatever has caused the shutdown. Check it, or pass it
   * to `fetch` and the like. The `AbortError` that they then throw does not fail the process.
   */
  readonly signal: AbortSignal;
  /** Aborts only when work is given up, as when its time is over. Pass it to what should finish if it can. */
  readonly forceSignal: AbortSignal;
  /** Resolves once the scope has closed, and never rejects. Do not await it in a hook, which the close waits for. */
  readonly done: Promise<Report>;

  /**
   * Adds a hook that takes a callback. It is awaited until it calls back, and an argument is its error.
   *
   * @example
   * closer.bind((done) => server.close(done), { callback: true });
   */
  bind(
    this: void,
    cleanup: (done: (error?: unknown) => void) => unknown,
    options: HookOptions & { callback: true },
  ): Release;
  /**
   * Adds a hook: a function to call, or a thing to close, such as a pool, a stream or a child process.
   * Hooks run once, after all work has finished, and the last one bound runs first.
   *
   * Binding a thing does not protect the code that uses it. Mark that as work, with `tracked` or `run`.
   * The result **removes the hook without running it**, also under `using`. To clean up early, use `scope()`.
   *
   * @param options The hook's options, or just its priority.
   * @example
   * closer.bind(db);
   * closer.bind(() => console.log('runs before db closes'));
   */
  bind(this: void, cleanup: Hook | Closeable, options?: number | HookOptions): Release;
  /**
   * Adds a hook whose source shows that it takes a callback. A minifier can hide that, so it is safer
   * to say `{ callback: true }`.
   */
  bind(
    this: void,
    cleanup: (done: (error?: unknown) => void) => unknown,
    options?: number | HookOptions,
  ): Release;
  /**
   * Starts a long-running function, such as a loop that takes jobs. It keeps the process alive, and the
   * hooks wait for it. If it throws, the scope closes with that error.
   *
   * This returns at once, so **`await closer.run(…)` does not wait** for the task. It returns false, and
   * starts nothing, if `signal` has aborted already.
   *
   * @example
   * closer.run(async (signal) => {
   *   while (!signal.aborted) await (await queue.next(signal)).handle();
   * });
   */
  run(this: void, task: (signal: AbortSignal) => unknown, options?: { name?: string }): boolean;
  /**
   * Makes the hooks wait until `work` has settled. Handle a rejection on the promise that this returns,
   * since that is a new one.
   *
   * @example
   * await closer.track(db.save({ item: 'tea' }));
   */
  track<T>(this: void, work: PromiseLike<T>, options?: { name?: string }): Promise<T>;
  /**
   * Gives a function to use in place of `fn`. The hooks wait for each call of it, until the promise that
   * the call returns has settled. It never refuses a call, even during a shutdown.
   *
   * @example
   * const save = closer.tracked((order: object) => db.save(order));
   */
  tracked<F extends Function>(this: void, fn: F, options?: { name?: string }): F;
  /**
   * Makes the hooks wait until you call or dispose the result. If you forget that, every shutdown times out.
   *
   * @example
   * const done = closer.busy('upload');
   * setTimeout(done, 1000);
   */
  busy(this: void, name?: string): Release;
  /** Resolves when no work is in flight, here or in a child scope. Work that awaits this does not count. */
  idle(this: void): Promise<void>;
  /**
   * Makes a child scope. It closes with this one, and can also close earlier and alone, which is how to
   * run a cleanup early.
   *
   * @example
   * async function job() {
   *   await using scope = closer.scope();
   *   scope.bind(await connect());
   * } // The connection closes here.
   */
  scope(
    this: void,
    options?: { name?: string; priority?: number; timeout?: number; drainTimeout?: number },
  ): Scope;
  /** Closes the scope when `source` aborts or resolves. If it rejects, the scope closes with that error. */
  closeOn(this: void, source: AbortSignal | PromiseLike<unknown>, name?: string): Release;
  /**
   * Lets the work finish, runs the hooks, and resolves with a report. On `closer`, the process then exits.
   * In a hook, call it without `await`: the close waits for that hook.
   */
  close(this: void): Promise<Report>;
}

/** The root scope, which is tied to the process: when it has closed, the process exits. */
export interface Closer extends Scope {
  /**
   * Calls `main`, and ends the process when it has failed, or has finished with no work left.
   *
   * If `main` takes the abort signal, or the program reads `closer.signal`, a shutdown waits for `main`
   * before any hook runs. Otherwise `main` is not waited for, and its queries on bound SQL clients fail.
   *
   * The promise never settles, so **no line after `await closer.checked(…)` runs**. To stay until Ctrl+C,
   * end `main` with `await closer.hold()`.
   *
   * @param options `wait` says whether a shutdown waits for `main`. `logging: false` leaves an error of
   * `main` out of the log.
   * @example
   * closer.checked(async (signal) => {
   *   closer.bind(db);
   *   while (!signal.aborted) await db.save(Date.now());
   * });
   */
  checked(
    this: void,
    main: (signal: AbortSignal) => unknown,
    options?: { wait?: boolean; logging?: boolean },
  ): Promise<never>;
  /** Calls a `main` whose parameters all have defaults, which it keeps. It is not waited for unless `wait` says so. */
  checked(
    this: void,
    main: () => unknown,
    options?: { wait?: boolean; logging?: boolean },
  ): Promise<never>;
  /**
   * Use this in place of `process.exit`. It awaits every hook and the output, and exits with `code`. Work in
   * flight is dropped, which is a failure. Unlike `process.exit` it returns, so `await` it to skip the next lines.
   * In a hook, do not await it: it waits for that hook.
   *
   * @example
   * if (process.argv.length < 3) await closer.forceExit(2);
   */
  forceExit(this: void, code?: number): Promise<never>;
  /**
   * Logs its arguments as `console.error` would, then does `forceExit` with the exit code of a failure.
   * It returns, so `await` it to skip the next lines, unless you are in a hook.
   */
  fatal(this: void, message: unknown, ...args: unknown[]): Promise<never>;
  /**
   * Keeps the process alive until a shutdown. Await it at the end of `main`, since `checked` begins the shutdown
   * when `main` returns. It resolves after the hooks, but before them if the shutdown waits for `main`.
   */
  hold(this: void): Promise<Report>;
  /**
   * Makes an OS signal call `handler` in place of beginning a shutdown. Calls never overlap.
   *
   * @example
   * closer.onSignal('SIGHUP', reload);
   */
  onSignal(this: void, signal: NodeJS.Signals, handler: () => unknown): Release;
  /**
   * Merges `options` into the current ones. Call it at the start: during a shutdown it only warns.
   *
   * @example
   * closer.configure({ timeout: 25_000 }); // for jobs of up to 20 s
   */
  configure(this: void, options: Options): void;
  /** Removes all of this package's listeners from `process`, so that Ctrl+C or a crash runs no hook. */
  uninstall(this: void): void;
}

/**
 * Undoes the call that returned it, when you call it or dispose it with `using`. The one from `bind`
 * **removes the hook, and does not run it**. Calling it twice is harmless.
 */
export type Release = (() => void) & Disposable;

/**
 * Cleanup, which is awaited if it returns a promise. `cause` says why the scope closes, and `signal` aborts
 * when this hook's time is up.
 */
export type Hook = (context: { cause: Cause; signal: AbortSignal }) => unknown;

/** An object with one of these methods, which needs no argument but a callback. */
type Having<Name extends string> = Name extends string
  ? { [key in Name]: (() => unknown) | ((callback: (error?: unknown) => void) => unknown) }
  : never;

/** An object that `bind` knows how to close: a stream, a child process, a client, a pool and so on. */
export type Closeable =
  | AsyncDisposable
  | Disposable
  | ChildProcess
  | { nodeChildProcess: ChildProcess }
  | { pid: number; kill(): unknown; onExit: Function }
  | Having<'close' | 'quit' | '$disconnect' | 'end' | 'shutdown' | 'disconnect' | 'stop'>
  | Having<'dispose'>
  | Having<'endAsync' | 'closeAndFlush' | 'gracefulShutdown' | 'finalize' | 'onIdle'>
  | { idle(): boolean; running(): number; kill(): unknown }
  | { drain(): unknown; clear(): unknown; acquire: Function }
  | { destroy(): unknown; createQueryRunner: Function }
  | { destroy(): unknown; cancelPendingTasks(): unknown }
  | { cancel(): unknown; nextInvocation(): unknown }
  | { flush(): unknown; child: Function }
  | { flushSync(): unknown; add: Function }
  | { terminate(): unknown }
  | { abort(): unknown; signal: unknown }
  | (Function & { destroy(): unknown; transaction: Function });

/** How `bind` names, orders and bounds one hook. */
export interface HookOptions {
  /** For the log and the report. Default: the name of the function or of the object's class. */
  name?: string;
  /** Higher runs first. Default 0, and -Infinity for a logger. */
  priority?: number;
  /** Milliseconds that this hook may take, within the scope's deadline. */
  timeout?: number;
  /** Runs together with the hooks next to it that are concurrent too, and have the same priority. */
  concurrent?: boolean;
  /**
   * Use `'drain'` for a queue consumer, which would otherwise fetch new jobs while the process waits for the
   * old ones. It is then closed as soon as the shutdown begins, and the other hooks wait for that.
   * Default `'hooks'`: after all work has finished.
   */
  phase?: 'drain' | 'hooks';
  /** Whether the function, or the thing's method, takes a callback. Default: as its source suggests. */
  callback?: boolean;
  /** Makes this hook's failure or timeout a warning, which changes neither `ok` nor the exit status. */
  optional?: boolean;
}

/** Why a scope closes. With `exit`, `process.exit()` was called and nothing asynchronous can run. */
export type Cause =
  | { type: 'end' }
  | { type: 'signal'; signal: NodeJS.Signals }
  | { type: 'error'; error: unknown }
  | { type: 'request'; by: string }
  | { type: 'exit'; code: number };

/** What happened while a scope closed. */
export interface Report {
  /** What began the close. */
  cause: Cause;
  /** Nothing failed, timed out or was forced. It says nothing of code that was not marked as work. */
  ok: boolean;
  /** Each failure, timeouts included, in the order they happened. */
  errors: unknown[];
  /** The work that was waited for and the hooks that ran, in the order they ended. */
  steps: { name: string; kind: 'work' | 'hook'; status: 'ok' | 'failed' | 'timeout'; ms: number }[];
}

/** Something that a shutdown waits for. `ms` is its age, and `site` the place that registered it. */
export interface Awaited {
  name: string;
  ms: number;
  site?: string;
  /** Such as a server's oldest requests, or a child's pid and program. */
  details?: string;
}

/** Something that was still under way when the process ended. */
export interface Left {
  /** Such as `main`, `a timer` or `a socket to 127.0.0.1:5432`. */
  name: string;
  /** How many equal ones there were. */
  count: number;
  /** Where it was made. Only with EXIT_CLOSER_TRACE=1. */
  site?: string;
}

/** What differs from one kind of event to the next. */
export type Happening =
  | { type: 'begin'; cause: Cause }
  | {
      type: 'waiting';
      phase: 'delay' | 'drain' | 'hooks' | 'handlers' | 'event loop' | 'output';
      waitingFor: Awaited[];
    }
  | ({ type: 'step'; site?: string } & Report['steps'][number])
  | { type: 'problem'; name: string; err?: unknown }
  | {
      type: 'end';
      ok: boolean;
      /** The exit code, or the signal that the process dies by. */
      status: number | NodeJS.Signals;
      ms: number;
      steps: Report['steps'];
      /** Counted from the cause. */
      requests: { answered: number; cut: number };
      /** `main` if it is still running, and up to 50 things that hold the event loop. Empty after a clean stop. */
      left: Left[];
    };

/** One entry of a shutdown's log. `at` is the milliseconds since the cause. */
export type LogEvent = Happening & {
  level: 'info' | 'warn' | 'error';
  message: string;
  at: number;
};

/** Takes one string for each call, as console, pino and winston do. */
export interface Logger {
  error(message: string): unknown;
  warn?(message: string): unknown;
  info?(message: string): unknown;
}

/** What `configure` takes. Times are in milliseconds. */
export interface Options {
  /** The OS signals that begin a shutdown. Default: SIGINT, SIGTERM, and, unless you handle them, SIGHUP and SIGUSR2. Windows has SIGBREAK too. */
  signals?: readonly NodeJS.Signals[];
  /** The error events that begin a shutdown. Default: both, unless you listen for them. */
  errors?: readonly ('uncaughtException' | 'unhandledRejection')[];
  /**
   * The time for the whole shutdown, after any `delay`. Default 9000, or 20000 in Kubernetes.
   * `Infinity` for no limit. Keep it below the time that your platform waits before it kills.
   */
  timeout?: number;
  /** The time for work. Default: `timeout`, less a quarter or 5 s, which is kept for the hooks. */
  drainTimeout?: number;
  /** After an uncaught error, requests get only this long. Default: as long as any work. */
  crashTimeout?: number;
  /** How long everything keeps serving after SIGTERM, while a load balancer moves its traffic away. Default 0, or 5000 for a server in Kubernetes. */
  delay?: number;
  /** Default `{ ok: 0, error: 1, signal: 'raise' }`, where `'raise'` is death by the signal. */
  exitCodes?: {
    ok?: number;
    error?: number | ((error: unknown) => number);
    signal?: 'raise' | number | ((signal: NodeJS.Signals) => number);
  };
  /** Whether a second OS signal cuts the shutdown short. Default: only Ctrl+C does. */
  forceOnRepeat?: boolean;
  /** `false`: after the hooks, the process does not go on for a signal handler of your own. */
  waitForHandlers?: boolean;
  /**
   * Whether the process goes on after the hooks, until its event loop is empty. Default: where plain Node
   * would, which is after `main` has returned, or your own handler has heard the signal.
   */
  waitForEventLoop?: boolean;
  /** Kills the process 1 s past the deadline if the event loop is blocked. Default false. */
  watchdog?: boolean;
  /**
   * Leaves errors, OS signals and the exit to another program that this code runs in, such as a test runner.
   * Default: true in the test runners and thread pools that are known.
   */
  guest?: boolean;
  /** Where messages go; `false` for silence. Default: problems go to stderr. */
  logger?: Logger | false;
  /** Called once for each failure, the cause included. */
  onError?: (error: unknown, name: string) => void;
  /** Gets each event of the shutdown. A promise that it returns is awaited before the exit. */
  onEvent?: (event: LogEvent) => unknown;
}

/** The options of `graceful`, `gracefulAll` and `listen`. */
export interface GracefulOptions {
  /** For the log and the report. Default: the kind of server, such as `http server`. */
  name?: string;
  /** The scope that the server closes with. Default: the process's. */
  scope?: Scope;
  /** Milliseconds after which this server's requests are cut off, within the scope's own limits. */
  drainTimeout?: number;
  /** The same after an uncaught error. Default: the `crashTimeout` of `configure`. */
  crashTimeout?: number;
  /** Milliseconds that an idle connection stays open, as a request may be on its way. Default 250. */
  idleGrace?: number;
  /**
   * Marks requests that never finish by themselves, such as a long poll or a gRPC watch. A shutdown
   * does not wait for them, and closes them in a hook. The function is asked only in a shutdown.
   *
   * @example
   * graceful(server, { endless: ({ method, url }) => method === 'GET' && url.startsWith('/poll') });
   */
  endless?: (request: { method: string; url: string; headers: IncomingHttpHeaders }) => boolean;
}
