// Runs one check. Start reading at `runTrial`.
import { afterPoll, noop, now, sleep, waitWhile, within } from '../common/loop.js';
import { platform } from '../common/platform.js';
import { cannotCheck } from './errors.js';
import type { Relative } from './family.js';
import { Load } from './load.js';
import type { Observation } from './observation.js';
import type { Plan } from './options.js';
import { withoutPassword } from './password.js';
import { acceptsConnections, listeningRows, portOf } from './ports.js';
import { assertPortIsFree, endedEarly, untilServing } from './start.js';
import { Subject, type Logged } from './subject.js';
import { Tally } from './tally.js';

/** How long the clients are kept busy before the signal, by default. */
const WARM_UP = 500;
/** How long replies that are partly 5xx get to become steady, after the warm-up. */
const STEADY_PATIENCE = 3000;
/** How long the program's other processes may outlive it, since it may have told them to stop as it ended. */
const ORPHAN_GRACE = 500;
const POLL = 10;
/** Reading the kernel's list of ports stalls the load, so each reading is followed by a pause this many times as long. */
const PAUSE_PER_READING = 10;

/** Resolves with the time at which nothing listens on `port` any more, if /proc shows that while it `matters`. */
async function whenClosed(port: number, matters: () => boolean): Promise<number | undefined> {
  while (matters()) {
    const start = now();
    const rows = listeningRows();
    if (!rows) break;
    if (rows.every((each) => each.port !== port)) return now();
    await sleep(Math.max(POLL, (now() - start) * PAUSE_PER_READING));
  }
  return undefined;
}

/** Lets the load run for the warm-up, and on until the errors of the program's start are over. */
async function warmUp(subject: Subject, plan: Plan, tally: Tally): Promise<void> {
  await within(plan.warmUp ?? WARM_UP, subject.ended);
  const start = now();
  await waitWhile(() => !tally.isSteady && subject.isRunning && now() - start < STEADY_PATIENCE);
  if (subject.isRunning && !tally.isSteady && tally.lastGoodAt < start)
    throw cannotCheck(
      `under load the program gave nothing but errors, with the status ${tally.lastError!.status}. Try fewer --clients, or give another --url.`,
      subject.lastOutput,
    );
}

async function orphansOf({ family }: Subject): Promise<Relative[]> {
  const end = now() + ORPHAN_GRACE;
  await waitWhile(
    () => family.list().length > 0 && now() < end,
    () => sleep(POLL),
  );
  return family.list();
}

/** One check, from top to bottom. However it ends, nothing is left running. */
export async function runTrial(
  plan: Plan,
  onStage: (stage: string) => void = noop,
): Promise<Observation> {
  if (platform.windows)
    throw cannotCheck(
      'Windows has no signal to send. Run the check under WSL 2, or in a container',
    );
  if (plan.url) await assertPortIsFree(plan.url);
  const subject = new Subject(plan);
  const tally = new Tally();
  let load: Load | undefined;
  try {
    subject.ended.catch(noop);
    onStage('starting');
    const target = await untilServing(subject, plan);
    if (target) {
      onStage(`loading ${withoutPassword(target.url)}`);
      load = new Load(target, plan, tally);
      await warmUp(subject, plan, tally);
    } else if (plan.warmUp) {
      await within(plan.warmUp, subject.ended);
    }
    const ports = await subject.ports();
    const processes = subject.family
      .list()
      .sort((a, b) => Number(b.pid === subject.pid) - Number(a.pid === subject.pid));
    await afterPoll();

    const send = (): number | undefined => {
      if (!subject.isRunning) return undefined;
      const at = now();
      tally.noteSignal(at);
      subject.signal(plan.signal);
      return at;
    };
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
    const { isBlind } = subject.family;
    await load?.settle();
    isOver = true;
    const isServing =
      orphans.length > 0 && target && (await acceptsConnections(target.host, portOf(target.url)));
    const closedAt = Math.min(
      (await closing) ?? now(),
      tally.closedAt ?? Infinity,
      orphans.length > 0 ? Infinity : at,
    );
    await load?.destroy();
    await subject.dispose();

    if (tally.ownError)
      throw cannotCheck(
        `the check itself could not open a connection: ${tally.ownError}. Try fewer --clients, or raise ulimit -n`,
      );
    const { events, lastOutput } = subject;
    const hasHeard = ({ type, pid }: Logged): boolean =>
      type === 'begin' && orphans.some((orphan) => orphan.pid === pid);
    return {
      plan,
      target,
      tally,
      longestStall: load?.stalls.longest ?? 0,
      ports,
      processes,
      orphans,
      isBlind,
      missedServer: Boolean(isServing) && !events.some(hasHeard),
      status,
      killed,
      ms: Math.round(at - signalledAt),
      portOpenMs: target ? Math.round(closedAt - signalledAt) : null,
      events,
      lastOutput,
    };
  } finally {
    await load?.destroy();
    await subject.dispose();
  }
}
