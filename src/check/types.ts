// The public types of `exit-closer/check`.

/** The flags of `exit-closer check` by name, with `cwd` and `env`. Times are in milliseconds. */
export interface CheckOptions {
  /** What to request: a URL on loopback, or a path on the port that the command opens. Default `/`. */
  url?: string;
  /** Default GET, or POST with `data`. */
  method?: string;
  /** As in curl: `Name: value`. */
  header?: string | readonly string[];
  /** The body of each request. As in curl, `@file` reads it from a file. */
  data?: string;
  /** The program is ready when it prints this. With no `url` there is then no load. */
  ready?: string;
  /** Default SIGTERM. */
  signal?: NodeJS.Signals;
  /** The time from the signal until SIGKILL. Default 10000. */
  grace?: number;
  /** Default 20. Most keep their connection, and some open one for each request. */
  clients?: number;
  /** The time that the program has to get ready. Default 30000. */
  startTimeout?: number;
  /** How long the load runs before the signal, so that jobs are under way. Default 500. */
  warmUp?: number;
  /** Whether each of the report's `doubts` is a failure. Default true. */
  strict?: boolean;
  /** The folder that the command runs in. Default: this process's. */
  cwd?: string;
  /** Added to this process's environment. `undefined` removes a variable. */
  env?: Record<string, string | undefined>;
}

/** How a program has shut down. */
export interface CheckReport {
  /** Nothing failed or was lost, killed or left, the status is that of a clean stop, and there is no doubt. */
  ok: boolean;
  /** The failures that this package has logged in the program, such as a hook's. */
  failures: string[];
  /** What the run could not prove, or what looks wrong and may be meant. Each says what to do. */
  doubts: string[];
  /** Requests that got a whole reply. */
  answered: number;
  /** Requests that were sent on an open connection and got no whole reply, or a 5xx only after the signal. */
  lost: number;
  /** Connections that were refused, or were opened after the signal and reset before any reply. */
  refused: number;
  /** Whether SIGKILL was needed. */
  killed: boolean;
  /** How many of its processes outlived the program. */
  orphans: number;
  /** The exit code, or the signal that the program died by. */
  status: number | NodeJS.Signals;
  /** The time from the signal to the program's end. */
  ms: number;
  /** How long the port stayed open after the signal. Null if there was no load. */
  portOpenMs: number | null;
  /** What was requested, without its password. Null if there was no load. */
  url: string | null;
}
