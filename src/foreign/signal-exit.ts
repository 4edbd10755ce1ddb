// Recognises the listeners of the signal-exit package, which many libraries load.

type Counter = { count?: number } | undefined;

/** How many listeners of `signal` are signal-exit's, which act only when they are alone. */
export function signalExitListeners(signal: string): number {
  if (!/^SIG(HUP|INT|TERM|QUIT|USR2|ALRM)$/.test(signal)) return 0;
  const version4 = Reflect.get(globalThis, Symbol.for('signal-exit emitter')) as Counter;
  const version3 = Reflect.get(process, '__signal_exit_emitter__') as Counter;
  return (version4?.count ?? 0) + (version3?.count ?? 0);
}
