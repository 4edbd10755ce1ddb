import type { Environment } from '../../scope/environment.js';
import { Log } from '../../scope/log.js';
import { createRoot, type Root } from '../../scope/root.js';
import { Others } from '../neighbours/others.js';
import type { Config } from '../options.js';
import { Guest } from './guest.js';
import { History } from './history.js';
import { Output } from './output.js';
import { Owner } from './owner.js';
import { stayKillable } from './raise.js';
import type { Role } from './role.js';
import { Screen } from './screen.js';
import { debugging, stdioHasGone } from './stdio.js';
import { Watchdog } from './watchdog.js';

/** A root scope whose close ends the process. It listens for nothing: the causes tell its `history`. */
export interface Ending {
  readonly root: Root;
  readonly history: History;
  readonly others: Others;
  readonly log: Log;
  /** From now on the root's close ends nothing. */
  abandon(): void;
  /** For the 'exit' event. */
  onExit(this: void, code: number): void;
}

/** The first `performance.now()` loads a module. */
function now(): number {
  const time = process.hrtime();
  return time[0] * 1e3 + time[1] / 1e6;
}

/** `isGuest` is asked anew each time, since a host can show after the import. */
export function createEnding(config: Config, isGuest: () => boolean): Ending {
  const screen = new Screen();
  const watchdog = new Watchdog();
  const debug = debugging();
  const log: Log = new Log(config, {
    print: (line) => screen.print(line),
    debug,
    call: (code) => others.call(code),
    isSilent: stdioHasGone,
  });
  const others: Others = new Others(now, log);
  const env: Environment = {
    now,
    log,
    onStop() {
      others.noteCause();
      // The watchdog's SIGKILL would take held lines with it.
      const mayHold = root.cause()!.type === 'error' && !debug && !config.watchdog;
      if (mayHold && !isGuest()) screen.hold();
      screen.explainIfSlow(root, config, () => history.signal);
    },
    onDeadline() {
      if (config.watchdog) watchdog.start(root.timeLeft(), log, config.logger === false);
    },
    tell: (abort) =>
      history.signal && !isGuest() ? others.abort(root.scope.signal, abort) : abort(),
    isStop: (error) => history.signal !== undefined && stdioHasGone(error),
    onHook: (name) => watchdog.hookCalled(name),
  };
  const root = createRoot(env, config);
  const history = new History(root, config, log);
  const output = new Output({ root, history, config, env, screen, watchdog });

  const onExit = (code: number): void => {
    role().atExit(code);
    stayKillable(config.signals, !history.emptied && !history.signal && !isGuest());
  };
  const owner = new Owner(root, history, others, output, onExit);
  const role = (): Role => (isGuest() ? new Guest(root, history, output) : owner);
  const abandon = root.onClosed(() => void role().finish());
  return { root, history, others, log, onExit, abandon };
}
