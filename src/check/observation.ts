// All that one run has seen. The report, the doubts and the advice are made from this.
import type { Target } from './client.js';
import type { Relative } from './family.js';
import type { Plan } from './options.js';
import type { Logged } from './subject.js';
import type { Tally } from './tally.js';
import type { CheckReport } from './types.js';

export interface Observation {
  readonly plan: Plan;
  /** What was loaded, if anything was. */
  readonly target: Target | undefined;
  readonly tally: Tally;
  /** The longest that the check itself stood still after the signal. */
  readonly longestStall: number;
  /** The program's ports at the signal. */
  readonly ports: number[];
  /** The processes at the signal, the command's own first, and those that outlived it. */
  readonly processes: Relative[];
  readonly orphans: Relative[];
  /** The processes could not be listed, so only the command's own group was watched. */
  readonly isBlind: boolean;
  /** The command has gone, and a process that it started was still serving as if nothing had happened. */
  readonly missedServer: boolean;
  readonly status: CheckReport['status'];
  readonly killed: boolean;
  /** The milliseconds from the signal until the program ended, and until its port closed. */
  readonly ms: number;
  readonly portOpenMs: number | null;
  readonly events: Logged[];
  readonly lastOutput: string;
}
