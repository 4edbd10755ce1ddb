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

/**
 * Adds a hook: a function to call, or a thing to close. Hooks run once, after all work has finished, and the
 * last one bound runs first. The result removes the hook without running it.
 */
export const bind: Closer['bind'] = closer.bind;
/** Starts a long-running function that the hooks wait for. This returns at once, so `await run(…)` does not wait. */
export const run: Closer['run'] = closer.run;
/** Makes the hooks wait until a promise has settled. Handle a rejection on the promise that this returns. */
export const track: Closer['track'] = closer.track;
/** Gives a function to use in place of yours. The hooks wait for each call of it. */
export const tracked: Closer['tracked'] = closer.tracked;
/** Makes the hooks wait until you call or dispose the result. If you forget that, every shutdown times out. */
export const busy: Closer['busy'] = closer.busy;
/** Resolves when no work is in flight. */
export const idle: Closer['idle'] = closer.idle;
/** Makes a child scope, which closes with the process, or earlier and alone. That is how to run a cleanup early. */
export const scope: Closer['scope'] = closer.scope;
/** Begins a shutdown when an AbortSignal aborts or a promise settles. */
export const closeOn: Closer['closeOn'] = closer.closeOn;
/** Lets the work finish, runs the hooks, and exits. In a hook, call it without `await`. */
export const close: Closer['close'] = closer.close;
/**
 * Calls `main`, and ends the process when that is done, so no line after `await checked(…)` runs. A shutdown
 * waits for a `main` that takes the abort signal.
 */
export const checked: Closer['checked'] = closer.checked;
/** Use this in place of `process.exit`. It awaits the hooks but not the work. `await` it to skip the next lines. */
export const forceExit: Closer['forceExit'] = closer.forceExit;
/** Logs its arguments as `console.error` would, then does `forceExit` with the exit code of a failure. */
export const fatal: Closer['fatal'] = closer.fatal;
/** Keeps the process alive until a shutdown. Await it at the end of a `main` that must stay. */
export const hold: Closer['hold'] = closer.hold;
/** Makes an OS signal call a handler in place of beginning a shutdown. */
export const onSignal: Closer['onSignal'] = closer.onSignal;
/** Merges options into the current ones. Call it at the start: during a shutdown it only warns. */
export const configure: Closer['configure'] = closer.configure;
/** Removes all of this package's listeners from `process`. */
export const uninstall: Closer['uninstall'] = closer.uninstall;
