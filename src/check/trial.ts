// Runs one check. Start reading at `runTrial`.
import os from 'node:os';
import { afterPoll, noop, now, sleep, waitWhile, within } from '../common/loop.js';
import { platform } from '../common/platform.js';
import type { ProcessInfo } from '../common/processes.js';
import { cannotCheck } from './errors.js';
import { Load } from './load.js';
import type { Plan } from './options.js';
import { listListening, portOf } from './ports.js';
import { assertPortIsFree, endedEarly, untilServing } from './start.js';
import { Subject, type Logged } from './subject.js';
import type { CheckReport } from './types.js';

/** How long the clients are kept busy before the signal. */
const WARM_UP = 500;
/** How long the program's other processes get to follow it, as they may have been told to just then. */
const SETTLE = 500;
const POLL = 10;
/** How many times as long as a look at the ports the pause after it is. */
const REST = 10;

/** A report, and what more a person is told. */
export interface Outcome {
  readonly report: CheckReport;
  readonly plan: Plan;
  readonly statusIsClean: boolean;
  readonly losses: ReadonlyMap<string, number>;
  readonly longestStall: number;
  /** The statuses of the replies before the signal. */
  readonly statuses: number[];
  readonly otherPorts: number[];
  /** The processes at the signal, the command's own first, and those that outlived it. */
  readonly processes: ProcessInfo[];
  readonly orphans: ProcessInfo[];
  readonly events: Logged[];
  readonly lastOutput: string;
}

/** Resolves with the time at which nothing listens on `port` any more, if that is seen while it `matters`. */
async function whenClosed(port: number, matters: () => boolean): Promise<number | undefined> {
  while (matters()) {
    const start = now();
    if (listListening()?.every((each) => each.port !== port)) return now();
    // A look can take milliseconds, in which the clients stand still.
    await sleep(Math.max(POLL, (now() - start) * REST));
  }
  return undefined;
}

/** Returns the time of the signal, or nothing if the program has ended already. */
function sendSignal(subject: Subject, { signal }: Plan, load?: Load): number | undefined {
  if (!subject.isRunning) return undefined;
  const at = now();
  if (load) load.signalledAt = at;
  subject.signal(signal);
  return at;
}

async function orphansOf({ family }: Subject): Promise<ProcessInfo[]> {
  const end = now() + SETTLE;
  await waitWhile(
    () => family.list().length > 0 && now() < end,
    () => sleep(POLL),
  );
  return family.list();
}

/** One check, from top to bottom. `onStage` gets each stage. However it ends, nothing is left running. */
export async function runTrial(
  plan: Plan,
  onStage: (stage: string) => void = noop,
): Promise<Outcome> {
  if (platform.windows)
    throw cannotCheck('Windows has no signal to send. Run the check under WSL, or in a container');
  if (plan.url) await assertPortIsFree(plan.url);
  const subject = new Subject(plan);
  let load: Load | undefined;
  try {
    subject.ended.catch(noop);
    onStage('starting');
    const { target, otherPorts } = await untilServing(subject, plan);
    if (target) {
      onStage(`loading ${target.url}`);
      load = new Load(target, plan);
      await within(WARM_UP, subject.ended);
    }
    const processes = subject.family
      .list()
      .sort((a, b) => Number(b.pid === subject.pid) - Number(a.pid === subject.pid));
    await afterPoll();
    const send = (): number | undefined => sendSignal(subject, plan, load);
    const signalledAt = await (load ? load.beforeNextRequest(send) : send());
    if (signalledAt === undefined) throw await endedEarly(subject, 'before it got the signal');

    onStage(`sent ${plan.signal}, waiting for the end`);
    let isOver = false;
    const closing = target && whenClosed(portOf(target.url), () => !isOver);
    const killed = !(await within(plan.grace, subject.ended));
    if (killed) subject.signal('SIGKILL');
    const { status, at } = await subject.ended;

    load?.stop();
    const orphans = await orphansOf(subject);
    // A reply may still be on its way through the kernel.
    if (load) await within(SETTLE, load.finished);
    isOver = true;
    const closedAt = Math.min(
      (await closing) ?? now(),
      load?.closedAt ?? Infinity,
      orphans.length > 0 ? Infinity : at,
    );
    await load?.destroy();
    await subject.dispose();

    const statusIsClean = [0, plan.signal, 128 + os.constants.signals[plan.signal]].includes(
      status,
    );
    const { answered = 0, lost = 0, refused = 0, losses = new Map(), statuses = [] } = load ?? {};
    const report: CheckReport = {
      ok: lost === 0 && !killed && orphans.length === 0 && statusIsClean,
      answered,
      lost,
      refused,
      killed,
      orphans: orphans.length,
      status,
      ms: Math.round(at - signalledAt),
      portOpenMs: target ? Math.round(closedAt - signalledAt) : null,
      url: target ? String(target.url) : null,
    };
    const { events, lastOutput } = subject;
    return {
      report,
      plan,
      statusIsClean,
      losses,
      longestStall: load?.stalls.longest ?? 0,
      statuses: [...statuses],
      otherPorts,
      processes,
      orphans,
      events,
      lastOutput,
    };
  } finally {
    await load?.destroy();
    await subject.dispose();
  }
}
