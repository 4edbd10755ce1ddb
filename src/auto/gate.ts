// Holds a signal back from the listeners of `process`, whenever and however those were added.
import { wrapMethod } from '../common/wrap.js';
import { findSignalBinder, hiddenListeners } from '../foreign/index.js';
import { runtime } from '../runtime/features.js';

type Emit = (event: string, ...args: unknown[]) => boolean;
/** Gets a signal in the listeners' place, with the way to call them. */
type Keeper = (signal: NodeJS.Signals, pass: () => void) => void;

const SIGNAL = /^SIG(INT|TERM|HUP|USR2|BREAK)$/;
const emitter: NodeJS.EventEmitter = process;

let keeper: Keeper | undefined;
/** The signal whose listeners are being called. */
let passing: string | undefined;
/** The signals that Node gives to `route`. */
const routed = new Set<string>();

function route(emit: Emit, event: string, args: unknown[]): boolean {
  if (!keeper || event === passing || !SIGNAL.test(String(event))) return emit(event, ...args);
  let isPassed = false;
  keeper(event as NodeJS.Signals, () => {
    [isPassed, passing] = [true, event];
    try {
      emitter.emit(event, ...args);
    } finally {
      passing = undefined;
    }
  });
  if (!isPassed) for (const listener of hiddenListeners(event)) listener(...args);
  return true;
}

/**
 * Node binds a signal to `process.emit` as that is when the first listener comes. Binding it anew takes
 * a moment with no listener, in which a signal that has arrived is forgotten. So each is bound to `route`
 * from the start.
 */
export function routeSignals(): void {
  const nodes = findSignalBinder();
  if (!nodes) return;
  const emit: Emit = (event, ...args) => route(emitter.emit.bind(emitter), event, args);
  emitter.prependListener('newListener', (event: string) => {
    if (!SIGNAL.test(String(event)) || emitter.rawListeners(event).length > 0) return nodes(event);
    const restore = wrapMethod(emitter, 'emit', () => emit);
    try {
      nodes(event);
      routed.add(event);
    } finally {
      restore();
    }
  });
  emitter.off('newListener', nodes);
}

/** Gives each signal to `newKeeper`, also one that code emits, until the result is called. */
export function shutGate(newKeeper: Keeper): () => void {
  keeper = newKeeper;
  // These had a listener before `routeSignals`. On Deno, which ignores `prependListener`, this puts ours first.
  for (const event of runtime.showsOnceListeners ? (emitter.eventNames() as string[]) : []) {
    if (!SIGNAL.test(String(event)) || routed.has(event)) continue;
    const listeners = emitter.rawListeners(event) as (() => void)[];
    for (const listener of listeners) emitter.off(event, listener);
    for (const listener of listeners) emitter.on(event, listener);
  }
  const restore = wrapMethod(
    emitter,
    'emit',
    (emit) =>
      (event, ...args) =>
        route(emit, event as string, args),
  );
  return () => {
    keeper = undefined;
    restore();
  };
}
