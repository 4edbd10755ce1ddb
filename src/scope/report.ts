// Collects a scope's report: its cause, failures and steps. Each is logged as it comes.
import { coded } from '../common/check.js';
import { oneLine } from '../common/text.js';
import type { Cause, Report } from '../types.js';
import { describe } from './describe.js';
import { clues, describeCause, listLabels, listNames, placeOf, type Named } from './labels.js';
import { PREFIX, type Line, type Log } from './log.js';

const MAX_WARNINGS = 1000;

export type Step = Report['steps'][number];

/** A child's failures and work also go into the reports of the parents that are shutting down. */
export class Reporter {
  /** The first cause, once there is one. */
  cause: Cause | undefined;
  readonly errors: unknown[] = [];
  /**
   * How the close went as a whole, which is the status of this scope's step in its parent's report.
   */
  status: Step['status'] = 'ok';
  /**
   * Set if the scope exists only to hold one hook, which is then logged and judged as the parent's
   * own.
   */
  isWrapper = false;

  private warned: Set<string> | undefined;
  private readonly steps: Step[] = [];
  private readonly label: string;
  private readonly top: Reporter;

  constructor(
    private readonly log: Log,
    private readonly name: string | undefined,
    private readonly parent: Reporter | undefined,
  ) {
    this.label = name ? `[${oneLine(name)}] ` : '';
    this.top = parent ? parent.top : this;
  }

  begin(cause: Cause): void {
    this.cause = cause;
  }

  standForOneHook(): void {
    this.isWrapper = true;
  }

  /**
   * Logs the `begin` event. That runs the user's callbacks, so call it only once every scope has
   * its cause.
   */
  announce(): void {
    this.log.begin(this.cause!, this.label);
  }

  failure(error: unknown, name: string, line?: Line): void {
    for (const reporter of this.concerned()) {
      reporter.errors.push(error);
      if (reporter.status === 'ok') reporter.status = 'failed';
    }
    this.log.failure(error, name, line ?? this.lineOf(error, { name }));
  }

  /** The usual line for a failure of `what`. */
  lineOf(error: unknown, what: Named): string {
    const place = !what.site?.isNamed && placeOf(what);
    const name = oneLine(what.name);
    const where = place ? `\n${name} was registered at ${oneLine(place)}` : '';
    return `${PREFIX}${this.label}${name}${clues({ name, details: what.details })} failed: ${describe(error)}${where}`;
  }

  /** Records a timeout. The log shows no stack, since that would only lead to our timer. */
  timeout(name: string, message: string, advice = ''): void {
    this.failure(
      coded('ERR_CLOSER_TIMEOUT', message),
      name,
      PREFIX + this.label + message + advice,
    );
  }

  /** Tells of the hooks that were called and not awaited, if there are any. */
  unawaited(hooks: Named[], cause: Cause, why: string): void {
    if (hooks.length === 0) return;
    // Most of these hooks are not at fault, so a function's name is enough. One that looks minified
    // gets its place too.
    const brief = hooks.map((hook) =>
      /^[a-z]\w{2,}$/.test(hook.name) ? { name: hook.name } : hook,
    );
    const cure =
      cause.type === 'exit'
        ? '. To have hooks awaited, call closer.forceExit() in place of process.exit()'
        : why === 'time is up'
          ? '. To give them time, raise the option timeout'
          : '';
    const message = `${oneLine(why)}: not awaited: ${listLabels(brief)}${cure}`;
    // This is a warning if the reason is on record already. But a hook that blocks the event loop
    // can use up the time with no timeout, and then this is the failure.
    const isWarning =
      cause.type === 'exit' || this.errors.length > 0 || hooks.every((it) => it.isOptional);
    if (isWarning) this.warn(message, listNames(hooks));
    else this.timeout(listNames(hooks), message);
  }

  /** Whether anything has run out of time, if only an optional hook. */
  get hasTimedOut(): boolean {
    return this.steps.some(({ status }) => status === 'timeout');
  }

  /** The status of this scope's step among its parent's hooks. */
  get statusAsStep(): Step['status'] {
    if (!this.isWrapper) return this.status;
    return this.steps.find(({ kind }) => kind === 'hook')?.status ?? 'ok';
  }

  step(what: Named, kind: Step['kind'], status: Step['status'], ms: number): void {
    const step = { name: what.name, kind, status, ms };
    // A child's work is listed in the parent's report too. Its hooks are not: there they are a
    // single step.
    for (const reporter of kind === 'hook' ? [this] : this.concerned()) {
      reporter.steps.push(step);
      if (status === 'timeout' && !what.isOptional) reporter.status = status;
    }
    if (this.isWorthLines && !(this.isWrapper && kind === 'hook')) this.logStep(step, what);
  }

  private logStep(step: Step, what: Named): void {
    const kind = step.name.startsWith(`${step.kind} #`) ? '' : `${step.kind} `;
    const message = `${this.label}${kind}${step.name}: ${step.status}, ${step.ms.toFixed(1)} ms`;
    this.log.info({ type: 'step', ...step, site: placeOf(what) }, message);
  }

  /** Logs that a child scope's own close begins. */
  noteTurn(): void {
    if (!this.isWrapper) this.note(`closing: ${describeCause(this.cause!)}`);
  }

  note(message: string): void {
    if (this.isWorthLines) this.log.note(this.label + message);
  }

  warn(message: string, name = this.name): void {
    this.log.warn(this.label + message, name);
  }

  /**
   * Warns only the first time, for what could recur with each request's scope. Names of the form
   * `hook #n` count as the same.
   */
  warnOnce(message: string, about: Named): void {
    const key = message.replace(/#\d+/, '');
    const warned = (this.top.warned ??= new Set());
    if (warned.has(key)) return;
    // Noted first, since the logger that gets the warning may be what draws it.
    if (warned.size < MAX_WARNINGS) warned.add(key);
    this.warn(oneLine(message) + clues(about, 'registered at '), about.name);
  }

  report(): Report {
    const ok = this.status === 'ok';
    return { cause: this.cause!, ok, errors: [...this.errors], steps: [...this.steps] };
  }

  /**
   * Whether steps are logged. They are only while the top scope closes, since a child scope may
   * close for every request.
   */
  private get isWorthLines(): boolean {
    return this.top.cause !== undefined && this.log.isVerbose;
  }

  /** This reporter, and those of the scopes above it that are shutting down. */
  private concerned(): Reporter[] {
    const reporters: Reporter[] = [this];
    for (let above = this.parent; above?.cause; above = above.parent) reporters.push(above);
    return reporters;
  }
}
