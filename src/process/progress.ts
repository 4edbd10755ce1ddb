import type { Host } from '../scope/ledger.js';
import type { Lifecycle } from '../scope/lifecycle.js';
import { describe, listNames, PREFIX } from '../scope/log.js';
import type { Config } from './options.js';
import { printLine } from './stdio.js';
import { startWatchdog } from './watchdog.js';

const PATIENCE = 1000;

/** Watches over a shutdown: tells a person at a terminal why it is slow, and starts the watchdog. */
export function watchProgress(
  root: Lifecycle,
  host: Host,
  config: Config,
  signalled: () => boolean,
): void {
  const explain = (): void => {
    if (root.state === 'closed' || config.logger === false || !process.stderr.isTTY) return;
    const waiting = root.stopSignal.aborted ? listNames(root.waitingFor()) : 'the delay';
    const canForce = config.forceOnRepeat && config.signals.includes('SIGINT');
    const hint = canForce ? ` Press Ctrl+C ${signalled() ? 'again' : 'twice'} to force it.` : '';
    printLine(`${PREFIX}shutting down, waiting for ${waiting}.${hint}`);
  };

  root.observer = {
    stopping: () => void setTimeout(explain, PATIENCE).unref(),
    counting() {
      if (!config.watchdog) return;
      try {
        host.onHook = startWatchdog(root.hooks.budget.left, config.logger === false);
      } catch (error) {
        host.log.warn(`the watchdog could not start: ${describe(error)}`);
      }
    },
  };
}
