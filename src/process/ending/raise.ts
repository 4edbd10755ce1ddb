import { isNode } from '../../common/builtin.js';
import { platform } from '../../common/platform.js';
import { signalNumber } from '../options.js';
import type { Output } from './output.js';
import type { Status } from './status.js';

/** The code that a shell reports for `status`. */
export function codeOf(status: Status): number {
  return typeof status === 'number' ? status : 128 + (signalNumber(status) ?? 0);
}

/** With its last listener gone, a signal has its default effect again. Some have two names. */
function stopListening(signal: NodeJS.Signals): void {
  for (const name of process.eventNames() as NodeJS.Signals[]) {
    const same = String(name).startsWith('SIG') && signalNumber(name) === signalNumber(signal);
    if (same) process.removeAllListeners(name);
  }
}

/** Dies by `signal`. `real` tells that the system sent it, so that this is the main thread. */
export function raise(signal: NodeJS.Signals, real: boolean, output: Output): never {
  // PID 1 ignores a signal that has no handler, and Deno then aborts.
  if (!platform.windows && process.pid !== 1 && (real || !platform.workerThread)) {
    output.restore();
    stopListening(signal);
    process.kill(process.pid, signal);
    // Deno keeps its handler, and another thread carries out the default effect.
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1000);
  }
  output.letGo();
  return process.exit(codeOf(signal));
}

/**
 * Node's exit waits for its file threads, and a read of a FIFO can hold one for ever. No listener is
 * called any more, so the signals get their default effect back. From Node 26 `readFile` is not
 * listed, so there this is done at any exit that `wasAsked` for: no signal has come, and the loop has not emptied.
 */
export function stayKillable(signals: readonly NodeJS.Signals[], wasAsked: boolean): void {
  const mayHide = wasAsked && isNode && parseInt(process.versions.node) >= 26;
  if (!mayHide && !process.getActiveResourcesInfo().join().includes('FSReq')) return;
  for (const signal of signals) stopListening(signal);
}
