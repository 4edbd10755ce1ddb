// Records what has happened to the process: a signal, an error, a request to exit. The exit status
// follows from that.
import { callerOfExit } from '../../common/caller.js';
import { coded } from '../../common/check.js';
import type { Thrower } from '../../common/link.js';
import { afterPoll, now, within } from '../../common/loop.js';
import { currentMarks } from '../../common/marks.js';
import { signalsOfChild } from '../../foreign/index.js';
import { runtime } from '../../runtime/features.js';
import { requestInHand } from '../../runtime/servers.js';
import { listLabels } from '../../scope/labels.js';
import type { Lifecycle } from '../../scope/lifecycle.js';
import { PREFIX, type Line } from '../../scope/log.js';
import type { Cause } from '../../types.js';
import { signalsOf, type Config } from '../options.js';
import { statusOf, type Status } from './status.js';
import { isBrokenPipe } from './stdio.js';

/** How long this process's own signal may come after the death of a child that got the same one. */
const SIGNAL_LAG = 250;
/** How long the remaining hooks have together, after a second signal. */
const LAST_SECOND = 1000;

/** What has happened to the process. Others can read its fields, and change them only by its methods. */
export type History = Readonly<Recorder>;

export function createHistory(root: Lifecycle, config: Config, isGuest: () => boolean): History {
  return new Recorder(root, config, isGuest);
}

/** Each `by` method records one event, and closes the root scope for it. */
class Recorder {
  /** `real` is false if the signal was emitted by code, not sent by the system. */
  signal: { name: NodeJS.Signals; real: boolean; isHeard: boolean } | undefined;
  /**
   * The first error that would have ended the process. In a worker thread it is thrown again at the
   * end, for the parent.
   */
  thrown: { error: unknown } | undefined;
  /** Set by `forceExit`, `fatal` and `process.exit`. */
  request: { code: number | undefined } | undefined;
  crashed = false;
  forced = false;
  /** The event loop emptied by itself, and nothing has happened since. */
  emptied = false;

  private beforeExit: 'now' | 'past' | undefined;
  /** Set if plain Node would now wait for its event loop, and not exit. */
  private nodeGoesOn: 'after main' | 'after a handler' | undefined;
  private wasRaisedAgain = false;
  private hasJoined = false;
  private wasAskedByParent = false;
  /** The last uncaught error that a listener of the program's has heard. */
  private heard: { error: unknown; name: string; at: number; thrower?: Thrower } | undefined;
  /** The errors that are in `awaitSignalBehind`. */
  private readonly doubted = new Set<unknown>();
  private readonly watchers = new Set<() => void>();

  constructor(
    private readonly root: Lifecycle,
    private readonly config: Config,
    private readonly isGuest: () => boolean,
  ) {}

  /** Whether the process goes on after its hooks, until its event loop is empty. */
  get goesOn(): boolean {
    const { waitForEventLoop, waitForHandlers } = this.config;
    if (this.request || this.wasRaisedAgain || this.isGuest()) return false;
    // With an empty event loop, `false` would only cut off what the hooks have started.
    if (waitForEventLoop !== undefined) return waitForEventLoop || this.emptied;
    return this.nodeGoesOn === 'after a handler' ? waitForHandlers !== false : !!this.nodeGoesOn;
  }

  /** Whether something has happened that ends plain Node on the spot: a signal, an error, or an exit. */
  get isAbrupt(): boolean {
    const hasFailed = this.thrown ?? this.root.reporter.cause?.type === 'error';
    return Boolean(this.signal ?? this.request ?? hasFailed);
  }

  /** Whether a main that ignores the abort signal would have got no further under plain Node. */
  get stopsMain(): boolean {
    return this.isAbrupt && (!this.signal?.isHeard || this.request !== undefined);
  }

  /** Whether the program is ending of its own accord, and nobody has given that a time. */
  get isUnhurried(): boolean {
    const isNormal = this.root.reporter.cause?.type === 'end' && !this.request;
    return isNormal && this.awaitsReader && runtime.alwaysEmitsBeforeExit;
  }

  /** A program that ends by its own decision waits for the reader of its output, as it would without us. */
  get awaitsReader(): boolean {
    const { cause } = this.root.reporter;
    const taskFailed = cause?.type === 'error' && cause.error !== this.thrown?.error;
    return !(this.signal || this.crashed || taskFailed || this.config.timeout !== undefined);
  }

  /** A thread that its parent has closed lives on as it would, since the parent's hooks may yet talk to it. */
  get awaitsOwnEnd(): boolean {
    return this.wasAskedByParent && !this.isAbrupt;
  }

  /** Whether a `process.exit()` would now be part of an end that has begun, or that an error has called for. */
  get expectsExit(): boolean {
    if (this.root.state !== 'running' || this.beforeExit === 'now' || this.recentError) return true;
    // Packages such as close-with-grace begin at 'beforeExit', and exit when their own hooks are done.
    return this.beforeExit === 'past' && (callerOfExit()?.includes('node_modules') ?? true);
  }

  private get recentError(): Recorder['heard'] {
    const { heard, root } = this;
    return heard && now() - heard.at < root.timeout ? heard : undefined;
  }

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

  /** Calls `watcher` after each event that asks for the end of the process, until the result is called. */
  watch(watcher: () => void): () => void {
    this.watchers.add(watcher);
    return () => this.watchers.delete(watcher);
  }

  /** Resolves at the first such event after which `condition` holds. */
  until(condition: () => unknown): Promise<void> {
    return new Promise<void>((resolve) => {
      const stop = this.watch(() => condition() && resolve(stop()));
    });
  }

  /**
   * Ctrl+C reaches the whole process group, so a child, the reader of a pipe or the terminal can fail
   * before our own signal arrives. If `error` may be of that kind, this gives the signal time to come.
   */
  awaitSignalBehind(error: unknown): Promise<unknown> | undefined {
    const signals = signalsOfChild(error);
    if (signals.length === 0 && !isBrokenPipe(error)) return undefined;
    if (this.signal) return afterPoll();
    const mayLag = signalsOf(this.config).some((name) => signals.includes(name));
    const lag =
      mayLag &&
      within(
        SIGNAL_LAG,
        this.until(() => this.signal),
      );
    this.doubted.add(error);
    return (lag ? lag.then(afterPoll) : afterPoll()).then(() => this.doubted.delete(error));
  }

  /** The process is about to exit, so the errors that still wait for their signal are failures. */
  failDoubted(): void {
    const { root } = this;
    for (const error of this.signal ? [] : this.doubted) {
      // A pipe that has broken fails each later write too.
      const isNews = !isBrokenPipe(error) || root.reporter.errors.length === 0;
      if (isNews && !root.isStop(error)) root.reporter.failure(error, 'the program');
    }
    this.doubted.clear();
  }

  /** The program's 'beforeExit' listeners are having a round, or have had it. */
  noteBeforeExit(isUnderWay: boolean): void {
    this.beforeExit = isUnderWay ? 'now' : 'past';
  }

  /** A listener of the program's has heard an uncaught error. If it then exits, that was a crash. */
  noteHeard(error: unknown, name: string): void {
    this.heard = { error, name, at: now(), thrower: requestInHand() };
  }

  /** The program is simply done. `emptied` is whether the exit can be left to Node. */
  byEnd(emptied: boolean): void {
    this.emptied = emptied;
    this.nodeGoesOn = 'after main';
    this.root.close({ type: 'end' });
  }

  /** If the signal `isHeard`, the program has a handler of its own for it. */
  bySignal(signal: NodeJS.Signals, real: boolean, isHeard: boolean, delay: number): void {
    this.noteHandler(isHeard);
    this.signal = { name: signal, real, isHeard };
    this.happened();
    this.root.close({ type: 'signal', signal }, delay);
  }

  /** A handler of the program's has heard of the shutdown, or else plain Node would have ended now. */
  noteHandler(isHeard: boolean): void {
    const wasToEnd = this.root.state !== 'running' && !this.nodeGoesOn;
    this.nodeGoesOn = isHeard && !wasToEnd ? (this.nodeGoesOn ?? 'after a handler') : undefined;
  }

  /** For `waitForHandlers: true`, under which a listener of `closer.signal` counts as a handler. */
  countAsHandler(): void {
    this.nodeGoesOn ??= 'after a handler';
  }

  /** A cluster's primary has let go of this worker. If it has `asked` for that, plain Node would go on. */
  byDisconnect(asked: boolean): void {
    if (asked) this.noteHandler(true);
    this.root.close({ type: 'request', by: 'disconnect' });
  }

  /** `closer.close()` has been called. */
  byStop(): void {
    if (this.emptied) return;
    this.wasAskedByParent = false;
    this.nodeGoesOn = undefined;
    this.tellWatchers();
  }

  /** In a worker thread: another thread has asked it to close, within `ms`. */
  byParent(cause: Cause, ms: number): void {
    this.wasAskedByParent ||= this.root.state === 'running';
    this.root.deadline.limit(ms);
    this.root.close(cause);
  }

  /** The program's handler is done, and has sent its signal to this process once more. */
  byRaise(): void {
    this.wasRaisedAgain = true;
    this.tellWatchers();
  }

  /** The second signal gives up the wait that is running, and the third all that is left. */
  byRepeat(signal: NodeJS.Signals): void {
    const root = this.root;
    const isThird = this.forced;
    this.forced = true;
    this.happened();
    if (root.state === 'closed') return;
    if (isThird) return root.closeNow(root.reporter.cause!, 'forced');
    const abandoned = listLabels(root.waitingFor().items);
    this.fail(
      'ERR_CLOSER_FORCED',
      signal,
      `forced by a second signal (${signal}). To ignore a second signal, set forceOnRepeat: false`,
    );
    if (abandoned) root.reporter.warn(`forced: gave up on ${abandoned}`);
    root.cutShort(LAST_SECOND);
  }

  /** The program has given up, through `main` or `fatal`. */
  byError(error: unknown, name: string, line?: Line, isHeard = false): void {
    this.thrown ??= { error };
    this.noteHandler(isHeard);
    this.root.fail(error, name, line);
    this.happened();
  }

  byCrash(
    error: unknown,
    name: string,
    line: Line,
    isHeard = false,
    thrower = requestInHand(),
  ): void {
    this.crashed = true;
    this.byError(error, name, line, isHeard);
    const tellServers = (): void => {
      for (const { watcher } of this.root.workInFlight())
        watcher?.crashed?.(this.config.crashTimeout, thrower);
    };
    tellServers();
    this.root.events.on('lastWork', tellServers);
  }

  byRequest(code: number | undefined): void {
    this.noteCode(code);
    this.happened();
    // The work that asks for the exit is not dropped by it.
    this.root.release(currentMarks());
    this.root.force({ type: 'request', by: 'forceExit' });
  }

  /** A `process.exit()` joins the shutdown. Only the first counts, since a `catch` may make another. */
  byJoin(code: number): void {
    const { root, recentError: heard } = this;
    root.release(currentMarks());
    if (this.hasJoined) return;
    this.hasJoined = true;
    this.noteCode(code);
    this.happened();
    // The listener has had its say, so the log leaves the error out.
    if (heard && (code || this.config.errors) && root.state === 'running')
      this.byCrash(heard.error, heard.name, false, false, heard.thrower);
    root.close({ type: 'request', by: 'process.exit()' });
  }

  /** Someone else has called `process.exit()`, and the process ends now. */
  byExit(code: number): void {
    const { state } = this.root;
    this.failDoubted();
    if (Number(code) && !this.hasJoined) this.noteCode(Number(code));
    if (state === 'closed') return;
    // The log gives the caller's place, since it is often in a package that the user knows little
    // of.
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
    this.tellWatchers();
  }

  private tellWatchers(): void {
    for (const watcher of this.watchers) watcher();
  }
}
