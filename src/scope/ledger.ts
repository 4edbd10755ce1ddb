import { coded } from '../common/check.js';
import type { Cause, Report } from '../types.js';
import type { Clock } from './budget.js';
import { describe, type Log, PREFIX } from './log.js';

export type Step = Report['steps'][number];

/** What a tree of scopes is given from outside. */
export interface Host {
  readonly now: Clock;
  readonly log: Log;
  /** Told before each hook is called. */
  onHook?: (name: string) => void;
}

/** A scope's record of its close: the cause, the failures and the steps. It logs them as they come. */
export class Ledger {
  readonly errors: unknown[] = [];
  /** Set when the scope begins to stop. */
  cause: Cause | undefined;
  readonly #steps: Step[] = [];
  readonly #log: Log;
  readonly #label: string;
  readonly #parent: Ledger | undefined;
  readonly #top: Ledger;

  constructor(log: Log, name: string | undefined, parent: Ledger | undefined) {
    this.#log = log;
    this.#label = name ? `[${name}] ` : '';
    this.#parent = parent;
    this.#top = parent ? parent.#top : this;
  }

  /** The whole close as one step of the parent's. */
  get status(): Step['status'] {
    if (this.#steps.some((step) => step.status === 'timeout')) return 'timeout';
    return this.errors.length ? 'failed' : 'ok';
  }

  /** Records a failure. `line` replaces the usual log line, and false leaves it out. */
  fail(error: unknown, name: string, line?: string | false): void {
    for (const ledger of this.#concerned()) ledger.errors.push(error);
    line ??= `${PREFIX}${this.#label}${name} failed: ${describe(error)}`;
    this.#log.failure(error, name, line);
  }

  /** Records a failure that nobody threw, so that its stack would say nothing. */
  raise(code: string, name: string, message: string): void {
    this.fail(coded(code, message), name, PREFIX + this.#label + message);
  }

  step(name: string, kind: Step['kind'], status: Step['status'], ms: number): void {
    const step = { name, kind, status, ms };
    // A child's work is the parent's too, while its hooks are one step there.
    if (kind === 'hook') this.#steps.push(step);
    else for (const ledger of this.#concerned()) ledger.#steps.push(step);
    this.info(() => `${kind} ${name}: ${status}, ${ms.toFixed(1)} ms`);
  }

  /** A child that closes alone, perhaps once for each request, is not worth a line. */
  info(message: () => string): void {
    if (this.#top.cause) this.#log.info(() => this.#label + message());
  }

  warn(message: string): void {
    this.#log.warn(this.#label + message);
  }

  report(): Report {
    const ok = this.status === 'ok';
    return { cause: this.cause!, ok, errors: [...this.errors], steps: [...this.#steps] };
  }

  /** This ledger, and those of the scopes above it that are shutting down. */
  #concerned(): Ledger[] {
    const ledgers: Ledger[] = [this];
    for (let above = this.#parent; above?.cause; above = above.#parent) ledgers.push(above);
    return ledgers;
  }
}
