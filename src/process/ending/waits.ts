// The waits between the last hook and the exit.
import { now, waitWhile } from '../../common/loop.js';
import type { OtherListeners } from '../../foreign/index.js';
import { describeHandle } from '../../runtime/handles.js';
import { flush } from '../../runtime/streams.js';
import { Deadline } from '../../scope/deadline.js';
import { listLabels, listNames, type Named, type Wait } from '../../scope/labels.js';
import type { Lifecycle } from '../../scope/lifecycle.js';
import type { Log } from '../../scope/log.js';
import type { Mains } from '../mains.js';
import type { Config } from '../options.js';
import { untilLoopEmpties } from './event-loop.js';
import type { History } from './history.js';
import { describeCulprits, describeLeft, traceAdvice } from './left.js';
import { unflushed } from './output.js';
import type { Progress } from './progress.js';
import { endingSockets } from './sockets.js';
import type { Status } from './status.js';

/** What follows the hooks gets this long even when the deadline has passed, so that the log can say why it did. */
const OTHERS_GRACE = 250;
const OUTPUT_GRACE = 500;

interface Parts {
  readonly root: Lifecycle;
  readonly history: History;
  readonly mains: Mains;
  readonly others: OtherListeners;
  readonly log: Log;
  readonly progress: Progress;
  readonly config: Config;
  /** A wait has begun that has no limit. */
  onEndless(): void;
}

/** Whether the last event goes to a logger that may need I/O for it. */
export function loggerGetsInfo({ logger }: Config): boolean {
  return Boolean(logger && logger !== console && logger.info);
}

/** Each wait is bounded, and logs what it has given up. */
export class Waits {
  constructor(private readonly parts: Parts) {}

  async forLateHooks(): Promise<void> {
    const { root } = this.parts;
    const left = await this.waitFor('hooks', () => root.lateHooks());
    root.reporter.unawaited(left, root.reporter.cause!, 'time is up');
  }

  /** For the option `waitForEventLoop`, and for `waitForHandlers: true` once a listener has been called. */
  async forEventLoop(): Promise<void> {
    const { history, log, progress, config } = this.parts;
    const isCutShort = (): unknown => history.forced || history.request;
    if (isCutShort()) return;
    const name = 'the event loop';
    const phase = config.waitForEventLoop ? 'event loop' : 'handlers';
    progress.waitsFor(phase, () => [{ name, details: describeLeft() }]);
    const isEmpty = await untilLoopEmpties(this.timeLeft()(), history.until(isCutShort));
    if (isEmpty || history.request) return;
    const culprits = describeCulprits();
    if (history.forced) {
      if (config.waitForEventLoop)
        history.fail(
          'ERR_CLOSER_FORCED',
          name,
          `forced by a second signal, which cuts off ${culprits}`,
        );
      return;
    }
    const cure = `Close that in a hook or unref() it, or raise the option timeout${traceAdvice()}`;
    if (config.waitForEventLoop)
      history.fail(
        'ERR_CLOSER_TIMEOUT',
        name,
        `timed out waiting for ${name}, which is held by ${culprits}. ${cure}`,
      );
    else log.warn(`gave up on ${name} (${culprits}). ${cure}`, 'handlers');
  }

  async forOthers(): Promise<void> {
    const { root, history, others, log } = this.parts;
    const skipsListeners = (): boolean => history.request !== undefined;
    this.parts.progress.waitsFor('handlers', () => (others.left ? [others.left] : []));
    await others.finish({ timeLeft: this.timeLeft(), skipsListeners });
    if (history.forced) return;
    if (others.left) {
      const what = `${listLabels([others.left])} that a listener, logger or onError may need`;
      return log.warn(
        `gave up on ${what}. To have it awaited, move the cleanup into closer.bind()`,
        'handlers',
      );
    }
    if (this.parts.mains.wasCalled || root.knowsWork || skipsListeners()) return;
    if (!(await others.mayHaveSetAFlag())) return;
    log.warn(
      `a listener of ${history.signal!.name} started nothing that can be awaited, and the program is still busy. To let a job finish, start its loop with closer.run(), or set waitForHandlers: true. If the listener only logs, set waitForHandlers: false`,
      'handlers',
    );
  }

  /** A peer that does not read is no failure of the program's. */
  async forSockets(): Promise<void> {
    const left = await this.waitFor('output', () =>
      endingSockets().map((it) => ({ name: describeHandle(it) })),
    );
    if (left.length > 0)
      this.parts.log.warn(
        `time is up: the peer may not have read all that was sent on ${listNames(left)}. To wait longer, raise the option timeout`,
        'output',
      );
  }

  /** Logs the `end` event, and waits until `onEvent`, the logger and stderr have delivered it. */
  async forLastEvent(status: Status): Promise<void> {
    const { log, others } = this.parts;
    const wasOut = unflushed().length === 0;
    this.parts.progress.end(status);
    const [least, timeLeft] = [now() + OTHERS_GRACE, this.timeLeft()];
    await waitWhile(() => log.pending > 0 && (timeLeft() > 0 || now() < least));
    if (log.pending > 0)
      log.warn(
        'gave up on a promise of onEvent. To wait longer, raise the option timeout',
        'onEvent',
      );
    if (loggerGetsInfo(this.parts.config) && !others.left)
      await others.finish({ timeLeft, skipsListeners: () => true });
    if (wasOut && unflushed().length > 0) await this.forOutput();
  }

  /** Waits for the readers. Output that is given up is a failure. */
  async forOutput(): Promise<void> {
    this.parts.progress.waitsFor('output', () => [{ name: 'the reader of stdout or stderr' }]);
    const deadline = new Deadline(now);
    deadline.limit(this.outputTime);
    const stopWatching = this.parts.history.watch(() => deadline.limit(this.outputTime));
    if (deadline.left === Infinity) this.parts.onEndless();
    const isOut = await new Promise<boolean>((resolve) => {
      const stopTimer = deadline.wait(now(), undefined, () => resolve(false));
      void Promise.all(unflushed().map(flush)).then(() => (stopTimer(), resolve(true)));
    });
    stopWatching();
    const message =
      'output timed out: its reader has stalled, and the rest is lost. To wait longer, raise the option timeout';
    if (!isOut) this.parts.history.fail('ERR_CLOSER_TIMEOUT', 'output', message);
  }

  /** A program that ends of its own accord waits for its reader, as it would without us. */
  private get outputTime(): number {
    const { root, history } = this.parts;
    if (history.forced) return OUTPUT_GRACE;
    const { cause } = root.reporter;
    const taskFailed = cause?.type === 'error' && cause.error !== history.thrown?.error;
    const isBounded =
      history.signal ?? (history.crashed || taskFailed || this.parts.config.timeout !== undefined);
    return isBounded ? Math.max(root.deadline.left, OUTPUT_GRACE) : Infinity;
  }

  /** Waits while there are `items`, and gives those that are left when the time is up. */
  private async waitFor(phase: Wait['phase'], items: () => Named[]): Promise<Named[]> {
    const timeLeft = this.timeLeft();
    this.parts.progress.waitsFor(phase, items);
    await waitWhile(() => items().length > 0 && timeLeft() > 0);
    return items();
  }

  /** The time that is left to a wait that begins now. A second signal ends it. */
  private timeLeft(): () => number {
    const end = now() + Math.max(this.parts.root.deadline.left, OTHERS_GRACE);
    return () => (this.parts.history.forced ? 0 : Math.max(0, end - now()));
  }
}
