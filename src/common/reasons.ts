/** The errors that a stop has given rise to: the reasons of signals, and what a stopped child rejects with. */
export const reasons = new WeakSet<object>();
