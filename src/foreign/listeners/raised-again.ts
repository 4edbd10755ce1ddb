// Tells a signal that a listener has raised again from a real second signal.

/**
 * Many listeners, such as Apollo's and Nest's, remove themselves when they are done and raise their
 * signal again. Node does not say who sent a signal, but such a one is there before the event loop
 * can go idle. Call this at the first signal, if that has other listeners. The result tells whether
 * a later signal is of that kind.
 */
export function watchForRaise(first: NodeJS.Signals): (later: NodeJS.Signals) => boolean {
  let listeners = process.listenerCount(first);
  const idleTime = (): number | undefined => performance.nodeTiming?.idleTime;
  let idleAtLastTurn: number | undefined;
  const noteTurn = (): void => {
    idleAtLastTurn = idleTime();
    setImmediate(noteTurn).unref();
  };
  noteTurn();

  return (later) => {
    const oneHasLeft = process.listenerCount(first) < listeners;
    if (later !== first || !oneHasLeft || idleTime() !== idleAtLastTurn) return false;
    listeners--;
    return true;
  };
}
