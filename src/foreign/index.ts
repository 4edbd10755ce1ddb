// All that the other folders may ask about other people's code.
export {
  chainOf,
  isCancellation,
  looksCancelled,
  signalOfChild,
  wasCancelledOnPurpose,
} from './errors.js';
export { hasHost, hasTestRunner } from './hosts.js';
export { Others } from './listeners/others.js';
export { watchForRaise } from './listeners/raised-again.js';
export { Rounds } from './listeners/rounds.js';
export { signalExitListeners } from './listeners/signal-exit.js';
export { packageRows } from './packages/rows.js';
export {
  callbackHint,
  doubtAboutHook,
  doubtAboutMethod,
  isApp,
  isPlainHook,
  methodsOf,
  methodTakesCallback,
  otherVerb,
  styleOfHook,
} from './source/guesses.js';
