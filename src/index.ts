// The entry point `exit-closer`, as an ES module.
import { closer } from './process/singleton.js';
import type { Closer } from './types.js';

export type {
  Cause,
  Closeable,
  Closer,
  Hook,
  HookOptions,
  Options,
  Release,
  Report,
  Scope,
} from './types.js';

export default closer;

/** Adds cleanup, which runs once: by priority, then last bound first. A number is the priority. */
export const bind: Closer['bind'] = closer.bind;
/** Starts a long-lived task, which keeps the process alive and is waited for. */
export const run: Closer['run'] = closer.run;
/** Holds the hooks back until a promise settles. */
export const track: Closer['track'] = closer.track;
/** Wraps a function, so that each of its calls holds the hooks back. */
export const tracked: Closer['tracked'] = closer.tracked;
/** Holds the hooks back until the result is called or disposed. */
export const busy: Closer['busy'] = closer.busy;
/** Resolves when no work is in flight. */
export const idle: Closer['idle'] = closer.idle;
/** Makes a child scope, which stops with the process and can also be closed alone. */
export const scope: Closer['scope'] = closer.scope;
/** Begins a shutdown when an AbortSignal aborts or a promise settles. */
export const closeOn: Closer['closeOn'] = closer.closeOn;
/** Asks for a graceful shutdown. In a hook or task, call it without `await`. */
export const close: Closer['close'] = closer.close;
/** Runs `main`, and ends the process when it has failed, or has finished with no work in flight. */
export const checked: Closer['checked'] = closer.checked;
/** Replaces `process.exit`: skips the wait for work, awaits every hook, and exits with the code. */
export const forceExit: Closer['forceExit'] = closer.forceExit;
/** Logs its arguments as `console.error` formats them, then does `forceExit` as a failure. */
export const fatal: Closer['fatal'] = closer.fatal;
/** Keeps the process alive until a shutdown, and resolves with its report. */
export const hold: Closer['hold'] = closer.hold;
/** Makes a signal call a handler instead of beginning a shutdown. */
export const onSignal: Closer['onSignal'] = closer.onSignal;
/** Merges options into the current ones, at any time before a shutdown. */
export const configure: Closer['configure'] = closer.configure;
/** Removes every listener from `process`. */
export const uninstall: Closer['uninstall'] = closer.uninstall;
