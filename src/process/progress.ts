import { nextTurn } from '../common/loop.js';
import { PREFIX } from '../scope/log.js';
import type { Root } from '../scope/root.js';
import type { Config } from './options.js';
import { printLine } from './stdio.js';

const PATIENCE = 1000;

function explain(root: Root, config: Config, signalled: boolean): void {
  if (root.scope.state === 'closed' || config.logger === false || !process.stderr.isTTY) return;
  const canForce = config.forceOnRepeat && config.signals.includes('SIGINT');
  const hint = canForce ? ` Press Ctrl+C ${signalled ? 'again' : 'twice'} to force it.` : '';
  printLine(`${PREFIX}shutting down, waiting for ${root.waitingFor()}.${hint}`);
}

/** Tells a person at a terminal why a shutdown is slow. `signalled` is whether a signal has come. */
export function explainIfSlow(root: Root, config: Config, signalled: () => boolean): void {
  // Most are over within a turn, and so need no timer.
  void nextTurn().then(() => {
    if (root.scope.state === 'closed') return;
    // jsdom's timers are numbers.
    setTimeout(() => explain(root, config, signalled()), PATIENCE).unref?.();
  });
}
