import { platform } from '../common/platform.js';
import { signalNumber } from './options.js';
import { restoreTerminal } from './stdio.js';

/** The status that a shell reports for a death by `signal`. */
export function codeOfSignal(signal: NodeJS.Signals): number {
  return 128 + signalNumber(signal);
}

/**
 * Dies by `signal`, from within the 'exit' listener `current`. `real` tells that the system sent
 * the signal, so that this is the main thread.
 */
export function raise(signal: NodeJS.Signals, real: boolean, current: unknown): never {
  const code = codeOfSignal(signal);
  // The death would skip the listeners after this one. They get an event of their own, through
  // process.emit because that is where signal-exit waits for its turn.
  const listeners = (process as NodeJS.EventEmitter).rawListeners('exit') as (() => void)[];
  const called = listeners.slice(0, listeners.indexOf(current as () => void) + 1);
  for (const listener of called) process.off('exit', listener);
  process.exitCode = code;
  process.emit('exit', code);

  // PID 1 ignores a signal that has no handler, and Deno then aborts.
  if (!platform.windows && process.pid !== 1 && (real || !platform.workerThread)) {
    restoreTerminal();
    // With its last listener gone, the signal has its default effect again.
    process.removeAllListeners(signal);
    process.kill(process.pid, signal);
    // Deno keeps its handler, and another thread carries out the default effect.
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1000);
  }
  return process.exit(code);
}
