import { platform } from '../common/platform.js';
import { signalNumber } from './options.js';

/** The status that a shell reports for a death by `signal`. */
export function codeOfSignal(signal: NodeJS.Signals): number {
  return 128 + (signalNumber(signal) ?? 0);
}

/** With its last listener gone, a signal has its default effect again. Some have two names. */
function stopListening(signal: NodeJS.Signals): void {
  for (const name of process.eventNames() as NodeJS.Signals[]) {
    const same = String(name).startsWith('SIG') && signalNumber(name) === signalNumber(signal);
    if (same) process.removeAllListeners(name);
  }
}

/**
 * Dies by `signal`. `real` tells that the system sent it, so that this is the main thread. The 'exit'
 * listeners up to `ours` have been called, and `lastly` follows the others.
 */
export function raise(
  signal: NodeJS.Signals,
  real: boolean,
  ours: unknown,
  lastly: () => void,
): never {
  const code = codeOfSignal(signal);
  // The death would skip the listeners after ours. They get an event of their own, through
  // process.emit because that is where signal-exit waits for its turn.
  const listeners = (process as NodeJS.EventEmitter).rawListeners('exit') as (() => void)[];
  const called = listeners.slice(0, listeners.indexOf(ours as () => void) + 1);
  for (const listener of called) process.off('exit', listener);
  process.exitCode = code;
  process.emit('exit', code);

  // PID 1 ignores a signal that has no handler, and Deno then aborts.
  if (!platform.windows && process.pid !== 1 && (real || !platform.workerThread)) {
    lastly();
    stopListening(signal);
    process.kill(process.pid, signal);
    // Deno keeps its handler, and another thread carries out the default effect.
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1000);
  }
  return process.exit(code);
}
