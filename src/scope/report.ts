import { coded } from '../common/check.js';
import type { Cause, Report } from '../types.js';
import { describe } from './describe.js';
import {
  listLabels,
  listNames,
  PREFIX,
  registration,
  type Line,
  type Log,
  type Named,
} from './log.js';

const MAX_WARNINGS = 1000;

export type Step = Report['steps'][number];

/** Collects a scope's report: the cause, the failures and the steps. It logs them as they come. */
export class Reporter {
  /** The first cause, once there is one. */
  cause: Cause | undefined;
  readonly errors: unknown[] = [];
  /** The whole close as one step of the parent's. */
  status: Step['status'] = 'ok';
  #onBegin: ((cause: Cause) => void) | undefined;
  #warned: Set<string> | undefined;
  readonly #steps: Step[] = [];
  readonly #log: Log;
  readonly #label: string;
  readonly #parent: Reporter | undefined;
  readonly #top: Reporter;

  constructor(log: Log, name: string | undefined, parent: Reporter | undefined) {
    this.#log = log;
    this.#label = name ? `[${name}] ` : '';
    this.#parent = parent;
    this.#top = parent ? parent.#top : this;
  }

  /** As `Link.onStop` describes. */
  onBegin(callback: (cause: Cause) => void): void {
    if (this.cause) callback(this.cause);
    else this.#onBegin = callback;
  }

  begin(cause: Cause): void {
    this.cause = cause;
    this.#onBegin?.(cause);
  }

  failure(error: unknown, name: string, line?: Line): void {
    for (const reporter of this.#concerned()) {
      reporter.errors.push(error);
      if (reporter.status === 'ok') reporter.status = 'failed';
    }
    this.#log.failure(error, name, line ?? this.lineOf(error, { name }));
  }

  /** The usual line for a failure of `what`. */
  lineOf(error: unknown, what: Named): string {
    const where = registration(what, `\n${what.name} was registered at `);
    return `${PREFIX}${this.#label}${what.name} failed: ${describe(error)}${where}`;
  }

  /** Nobody threw this failure, so its stack would say nothing. */
  timeout(name: string, message: string): void {
    this.failure(coded('ERR_CLOSER_TIMEOUT', message), name, PREFIX + this.#label + message);
  }

  /** Tells of the hooks that were called and not awaited, if there are any. */
  unawaited(hooks: Named[], cause: Cause, why: string): void {
    if (hooks.length === 0) return;
    const message = `${why}: not awaited: ${listLabels(hooks)}`;
    // A hook that blocks can use up the time with no timeout on record.
    if (cause.type === 'exit' || this.errors.length > 0) this.warn(message);
    else this.timeout(listNames(hooks), message);
  }

  step(name: string, kind: Step['kind'], status: Step['status'], ms: number): void {
    const step = { name, kind, status, ms };
    // A child's work is the parent's too, while its hooks are one step there.
    for (const reporter of kind === 'hook' ? [this] : this.#concerned()) {
      reporter.#steps.push(step);
      if (status === 'timeout') reporter.status = status;
    }
    this.info(() => `${kind} ${name}: ${status}, ${ms.toFixed(1)} ms`);
  }

  /** A child that closes alone, perhaps once for each request, is not worth a line. */
  info(message: () => string): void {
    if (this.#top.cause) this.#log.info(() => this.#label + message());
  }

  warn(message: string): void {
    this.#log.warn(this.#label + message);
  }

  /** For what may come with each request's scope. Names of the form `hook #n` count as one. */
  warnOnce(message: string): void {
    const key = message.replace(/#\d+/, '');
    const warned = (this.#top.#warned ??= new Set());
    if (!warned.has(key)) this.warn(message);
    if (warned.size < MAX_WARNINGS) warned.add(key);
  }

  report(): Report {
    const ok = this.status === 'ok';
    return { cause: this.cause!, ok, errors: [...this.errors], steps: [...this.#steps] };
  }

  /** This reporter, and those of the scopes above it that are shutting down. */
  #concerned(): Reporter[] {
    const reporters: Reporter[] = [this];
    for (let above = this.#parent; above?.cause; above = above.#parent) reporters.push(above);
    return reporters;
  }
}
