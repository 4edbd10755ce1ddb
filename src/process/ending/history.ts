import { callerOfExit } from '../../common/caller.js';
import { coded } from '../../common/check.js';
import { listLabels } from '../../scope/labels.js';
import type { Lifecycle } from '../../scope/lifecycle.js';
import { PREFIX, type Line } from '../../scope/log.js';
import type { Config } from '../options.js';
import { statusOf, type Status } from './status.js';

/** What has happened to the process. Each method notes one event, and closes the root for it. */
export class History {
  /** `real` is false if the signal was emitted by code, not sent by the system. */
  signal: { name: NodeJS.Signals; real: boolean } | undefined;
  /** The first error that would have ended the thread, which a worker's parent is owed. */
  thrown: { error: unknown } | undefined;
  /** Set by `forceExit`, `fatal` and `process.exit`. */
  request: { code: number | undefined } | undefined;
  crashed = false;
  forced = false;
  /** The event loop emptied by itself, and nothing has happened since. */
  emptied = false;
  /** `checked` has been called. */
  hasMain = false;
  runningMains = 0;
  /** Why no work is left, where the program may well have expected some. */
  whyIdle: string | undefined;
  /** `hold` has been called, so a main that is still running may only be waiting. */
  isHeld = false;

  private readonly watchers = new Set<() => void>();

  constructor(
    private readonly root: Lifecycle,
    private readonly config: Config,
  ) {}

  get status(): Status {
    const exitCode = process.exitCode ?? undefined;
    const outcome = {
      requested: this.request?.code,
      errors: this.root.reporter.errors,
      signal: this.signal?.name,
      exitCode: exitCode === undefined ? undefined : Number(exitCode),
    };
    return statusOf(outcome, this.config.exitCodes);
  }

  /** A main that has neither ended nor asked for the end goes on beside the hooks. */
  get hintAtFailure(): string | undefined {
    if (this.runningMains === 0 || this.isHeld || this.root.reporter.cause?.type === 'request')
      return undefined;
    return '\nmain was still running. To make a shutdown wait for it, start it with closer.run()';
  }

  /** Calls `watcher` after each event that asks for the end of the process, until the result is called. */
  watch(watcher: () => void): () => void {
    this.watchers.add(watcher);
    return () => this.watchers.delete(watcher);
  }

  /** Resolves at the next such event. */
  next(): Promise<void> {
    return new Promise<void>((resolve) => {
      const stop = this.watch(() => resolve(stop()));
    });
  }

  bySignal(signal: NodeJS.Signals, real: boolean, delay = this.config.delay): void {
    this.signal = { name: signal, real };
    this.happened();
    this.root.close({ type: 'signal', signal }, delay);
  }

  bySecondSignal(signal: NodeJS.Signals): void {
    const root = this.root;
    this.forced = true;
    this.happened();
    if (root.state === 'closed') return;
    this.fail('ERR_CLOSER_FORCED', signal, `forced by a second signal (${signal})`);
    const work = listLabels(root.workInFlight());
    if (work) root.reporter.warn(`forced: abandoned work in flight: ${work}`);
    root.closeNow(root.reporter.cause!, 'forced');
  }

  /** The program has given up, through `main` or `fatal`. */
  byError(error: unknown, name: string, line?: Line): void {
    this.thrown ??= { error };
    this.root.fail(error, name, line);
    this.happened();
  }

  byCrash(error: unknown, name: string, line: Line): void {
    this.crashed = true;
    this.byError(error, name, line);
    for (const { watcher } of this.root.workInFlight())
      watcher?.crashed?.(this.config.crashTimeout);
  }

  byRequest(code: number | undefined): void {
    this.noteCode(code);
    this.happened();
    this.root.force({ type: 'request', by: 'forceExit' });
  }

  /** The process is ending, and not by our hand. */
  byExit(code: number): void {
    const { state } = this.root;
    if (Number(code)) this.noteCode(Number(code));
    if (state === 'closed') return;
    // Whoever interrupts a shutdown is often a package that the program knows little of.
    const place = state !== 'running' && callerOfExit();
    this.root.closeNow({ type: 'exit', code }, `process.exit()${place ? ` at ${place}` : ''}`);
  }

  /** A failure that we have found ourselves. */
  fail(code: string, name: string, message: string): void {
    this.root.fail(coded(code, message), name, PREFIX + message);
  }

  /** The first code other than 0 counts. */
  private noteCode(code: number | undefined): void {
    const earlier = this.request?.code;
    this.request = { code: earlier || (code ?? earlier) };
  }

  private happened(): void {
    this.emptied = false;
    for (const watcher of this.watchers) watcher();
  }
}
