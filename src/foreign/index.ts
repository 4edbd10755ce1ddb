// All that the other folders may ask about other people's code.
export { acceptors } from './acceptors.js';
export { chainOf, isCancellation, looksCancelled, signalsOfChild } from './errors.js';
export { hasHost, hasTestRunner } from './hosts.js';
export { BeforeExitRounds } from './before-exit.js';
export { signalExitListeners } from './signal-exit.js';
export { findSignalBinder, hiddenListeners, onlyClusterHearsMessages } from './node-listeners.js';
export { guardClient, mayBeClient } from './packages/guards.js';
export { isLogger, winstonHoldsLines } from './packages/loggers.js';
export { EMITTER, packageRows } from './packages/rows.js';
export {
  GOING_AWAY,
  type WsClient,
  isSocketIoPoll,
  ownServerOf,
  socketOfWebSocket,
  webSocketOn,
} from './packages/ws.js';
export {
  callbackHint,
  canFlush,
  doubtAboutHook,
  doubtAboutMethod,
  isApp,
  isPlainHook,
  methodTakesCallback,
  methodsOf,
  otherVerbs,
  savesWork,
  styleOfHook,
} from './source/guesses.js';
export {
  delivered,
  destinationsOf,
  dropLateWrites,
  hasEndedOutput,
  isEnded,
  passesOn,
  transforms,
} from './streams.js';
