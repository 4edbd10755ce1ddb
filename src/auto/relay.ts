// Routes signals through a function of ours from the start, so that the gate can take them over
// later. Node binds a signal to `process.emit` as that is when the first listener comes. Binding it
// anew would take a moment with no listener, in which a signal that has arrived is forgotten.
import { wrapMethod } from '../common/wrap.js';
import { findSignalBinder } from '../foreign/index.js';

type Emit = (event: string, ...args: unknown[]) => boolean;

const emitter: NodeJS.EventEmitter = process;

export const relay = {
  /** Where the signals go, if not to `process.emit`. */
  target: undefined as Emit | undefined,
  signals: new Set<string>(),
};

export function relaySignals(): void {
  const nodes = findSignalBinder();
  if (!nodes) return;
  emitter.prependListener('newListener', (event: string) => {
    if (!/^SIG(INT|TERM|HUP|BREAK)$/.test(String(event)) || emitter.listenerCount(event) > 0)
      return nodes(event);
    const relayed: Emit = (...args) => (relay.target ?? emitter.emit).apply(process, args);
    const restore = wrapMethod(emitter, 'emit', () => relayed);
    try {
      nodes(event);
      relay.signals.add(event);
    } finally {
      restore();
    }
  });
  emitter.off('newListener', nodes);
}
