/// <reference types="node" preserve="true" />
/// <reference lib="esnext.disposable" preserve="true" />
import type { ChildProcess } from 'node:child_process';

/** Owns work and hooks, and closes once: work drains first, then the hooks run. */
export interface Scope extends AsyncDisposable {
  /** Work drains while `stopping`, and hooks run while `closing`. */
  readonly state: 'running' | 'stopping' | 'closing' | 'closed';
  /** Aborts when it is time to take no new work. Its reason is an `AbortError`. */
  readonly signal: AbortSignal;
  /** Aborts only when the drain is cut short: drop what is in flight. */
  readonly forceSignal: AbortSignal;
  /** Resolves once the scope has closed. It never rejects. */
  readonly done: Promise<Report>;

  /** Adds cleanup that takes a callback, and is awaited until it calls that. */
  bind(
    this: void,
    cleanup: (done: (error?: unknown) => void) => unknown,
    options: HookOptions & { callback: true },
  ): Release;
  /** Adds cleanup, which runs once: by priority, then last bound first. A number is the priority. */
  bind(this: void, cleanup: Hook | Closeable, options?: number | HookOptions): Release;
  /** The same for a function whose source shows that it takes a callback. */
  bind(
    this: void,
    cleanup: (done: (error?: unknown) => void) => unknown,
    options?: number | HookOptions,
  ): Release;
  /**
   * Starts a long-lived task, which keeps the process alive and is waited for. Its failure closes
   * the scope. Once `signal` has aborted, this starts nothing and returns false.
   */
  run(this: void, task: (signal: AbortSignal) => unknown, options?: { name?: string }): boolean;
  /** Holds the hooks back until `work` settles. Handle a rejection on the promise this returns. */
  track<T>(this: void, work: PromiseLike<T>, options?: { name?: string }): Promise<T>;
  /** Gives a function that can stand for `fn`. Each call is work, until the promise that it returns settles. */
  tracked<F extends Function>(this: void, fn: F, options?: { name?: string }): F;
  /** Holds the hooks back until the result is called or disposed. */
  busy(this: void, name?: string): Release;
  /** Resolves when no work is in flight, here or in a child scope. */
  idle(this: void): Promise<void>;
  /** Makes a child scope, which stops with this one and can also be closed alone. */
  scope(
    this: void,
    options?: { name?: string; priority?: number; timeout?: number; drainTimeout?: number },
  ): Scope;
  /** Closes the scope when `source` aborts or resolves. A rejection closes it with an error. */
  closeOn(this: void, source: AbortSignal | PromiseLike<unknown>, name?: string): Release;
  /** Asks for a graceful close. In the scope's own hook or task, call it without `await`. */
  close(this: void): Promise<Report>;
}

/** The root scope, tied to the process: when it has closed, the process exits. */
export interface Closer extends Scope {
  /** Runs `main`, and ends the process when it has failed, or has finished with no work in flight. */
  checked(
    this: void,
    main: (signal: AbortSignal) => unknown,
    options: { wait: true; logging?: boolean },
  ): Promise<never>;
  /** Without `wait: true`, a shutdown does not wait for `main`, which goes on beside the hooks. */
  checked(
    this: void,
    main: () => unknown,
    options?: { wait?: boolean; logging?: boolean },
  ): Promise<never>;
  /** Replaces `process.exit`: skips the wait for work, awaits every hook, and exits with `code`. */
  forceExit(this: void, code?: number): Promise<never>;
  /** Logs its arguments as `console.error` formats them, then does `forceExit` as a failure. */
  fatal(this: void, message: unknown, ...args: unknown[]): Promise<never>;
  /** Keeps the process alive until a shutdown, and resolves like `done`. */
  hold(this: void): Promise<Report>;
  /** Makes `signal` call `handler` instead of beginning a shutdown. Calls never overlap. */
  onSignal(this: void, signal: NodeJS.Signals, handler: () => unknown): Release;
  /** Merges `options` into the current ones, at any time before a shutdown. */
  configure(this: void, options: Options): void;
  /** Removes every listener from `process`. */
  uninstall(this: void): void;
}

/** Undoes a registration. Calling it twice is harmless. */
export type Release = (() => void) & Disposable;

/** Cleanup, awaited if it returns a promise. `signal` aborts when this hook's time is up. */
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
  /** Higher runs first. Default 0. */
  priority?: number;
  /** Milliseconds that this hook may take, within the scope's deadline. */
  timeout?: number;
  /** Runs together with its neighbours that are concurrent too and have the same priority. */
  concurrent?: boolean;
  /**
   * `'drain'` is for what takes work, such as a consumer: it is called when `signal` aborts, and then
   * counts as work. Default `'hooks'`: once the work is done.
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
  cause: Cause;
  /** Nothing failed, timed out or was forced. */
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
  /** Such as a server's oldest requests, or a child's pid and command. */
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
  /** The signals that begin a shutdown. Default: SIGINT, SIGTERM, SIGHUP, and SIGBREAK on Windows. */
  signals?: readonly NodeJS.Signals[];
  /** The error events that are caught. Default: both. */
  errors?: readonly ('uncaughtException' | 'unhandledRejection')[];
  /** Bounds the whole shutdown, from the end of `delay`. Default 9000; `Infinity` for none. */
  timeout?: number;
  /** Bounds the wait for work. Default: `timeout`, less a share that is kept for the hooks. */
  drainTimeout?: number;
  /** After an uncaught error, requests get only this long. Default: as long as any work. */
  crashTimeout?: number;
  /** How long all keeps serving after a signal, while readiness already fails. Default 0. */
  delay?: number;
  /** Default `{ ok: 0, error: 1, signal: 'raise' }`, where `'raise'` is death by the signal. */
  exitCodes?: {
    ok?: number;
    error?: number | ((error: unknown) => number);
    signal?: 'raise' | number | ((signal: NodeJS.Signals) => number);
  };
  /** Whether a second signal cuts the shutdown short. Default true. */
  forceOnRepeat?: boolean;
  /**
   * How the exit waits for listeners of a signal, of `signal` or of an uncaught error. `true`: until the
   * event loop is empty. `false`: not at all. Default: for what they can be seen to have started.
   */
  waitForHandlers?: boolean;
  /**
   * After the hooks, the process goes on until its event loop is empty, as plain Node would. If it is
   * not empty by the deadline, the log names what holds it, and the exit code is 1. Default false.
   */
  waitForEventLoop?: boolean;
  /** Kills the process 1 s past the deadline if the event loop is blocked. Default false. */
  watchdog?: boolean;
  /**
   * Whether the process belongs to a host, which then keeps its errors, signals and exit code.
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
