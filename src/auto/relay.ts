// Node binds a signal to `process.emit` as that is when the first listener comes. Binding it anew takes
// a moment with no listener, in which a signal that has arrived is forgotten. So from the start, signals
// are bound to a relay, which the gate can take over.

type Emit = (event: string, ...args: unknown[]) => boolean;

const emitter: NodeJS.EventEmitter = process;

export const relay = {
  /** Where the signals go, if not to `process.emit`. */
  target: undefined as Emit | undefined,
  signals: new Set<string>(),
};

/** Makes `emit` the `emit` of `process`, until the result is called. It stays if another has been put over it. */
export function replaceEmit(emit: Emit): () => void {
  const before = Object.getOwnPropertyDescriptor(process, 'emit');
  emitter.emit = emit;
  return () => {
    if (emitter.emit !== emit) return;
    if (before) Object.defineProperty(process, 'emit', before);
    else Reflect.deleteProperty(process, 'emit');
  };
}

export function relaySignals(): void {
  const listeners = emitter.listeners('newListener') as ((event: unknown) => void)[];
  const nodes = listeners.find(({ name }) => name === 'startListeningIfSignal');
  if (!nodes) return;
  emitter.prependListener('newListener', (event: string) => {
    if (!/^SIG(INT|TERM|HUP|BREAK)$/.test(String(event)) || emitter.listenerCount(event) > 0)
      return nodes(event);
    const restore = replaceEmit((...args) => (relay.target ?? emitter.emit).apply(process, args));
    try {
      nodes(event);
      relay.signals.add(event);
    } finally {
      restore();
    }
  });
  emitter.off('newListener', nodes);
}
