import { nextTurn } from '../../common/loop.js';
import type { Environment } from '../../scope/environment.js';
import { Lifecycle } from '../../scope/lifecycle.js';
import { Log } from '../../scope/log.js';
import { Others } from '../neighbours/others.js';
import type { Config } from '../options.js';
import { finishAsGuest } from './guest.js';
import { History } from './history.js';
import { Output } from './output.js';
import { Owner } from './owner.js';
import { stayKillable } from './raise.js';
import { Screen } from './screen.js';
import { debugging, stdioHasGone } from './stdio.js';
import { Watchdog } from './watchdog.js';

/** A root scope whose close ends the process. It listens for nothing: the causes tell its `history`. */
export interface Ending {
  readonly root: Lifecycle;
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
  return process.uptime() * 1000;
}

/** `isGuest` is asked anew each time, since a host can show after the import. */
export function createEnding(config: Config, isGuest: () => boolean): Ending {
  const screen = new Screen();
  const debug = process.env.NODE_DEBUG !== undefined && debugging();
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
      const mayHold = root.reporter.cause!.type === 'error' && !debug && !config.watchdog;
      if (mayHold && !isGuest()) screen.hold();
      // Most shutdowns are over within a turn, and so need no timer.
      void nextTurn().then(
        () => root.state === 'closed' || screen.explainIfSlow(root, history, config),
      );
      if (config.watchdog) env.onDeadline = startWatchdog;
    },
    tell: (abort) =>
      history.signal && !isGuest() ? others.abort(root.signal.signal, abort) : abort(),
    isStop: (error) => history.signal !== undefined && stdioHasGone(error),
  };
  const root = new Lifecycle(env, config);
  const history = new History(root, config, log);
  const output = new Output({ root, history, config, env, screen });

  function startWatchdog(): void {
    const watchdog = (output.watchdog = new Watchdog(
      root.deadline.left,
      log,
      config.logger === false,
    ));
    env.onHook = (name) => watchdog.hookCalled(name);
  }

  const onExit = (code: number): void => {
    const wentWell = history.emptied && root.state === 'closed' && root.reporter.status === 'ok';
    const nodesCodeIsRight = wentWell && config.exitCodes.ok === 0;
    if (isGuest()) history.byExit(code);
    else if (nodesCodeIsRight) output.warnIfCut();
    else owner.atExit(code);
    stayKillable(config.signals, !history.emptied && !history.signal && !isGuest());
  };
  const owner = new Owner(root, history, others, output, onExit);
  const abandon = root.onClosed(
    () => void (isGuest() ? finishAsGuest(root, history, output) : owner.finish()),
  );
  return { root, history, others, log, onExit, abandon };
}
